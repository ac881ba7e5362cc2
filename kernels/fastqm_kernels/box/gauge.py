"""Copy one level of a state to a grid of its own and back, changing the gauge on the way.

States are flat real arrays of shape (points, levels, parts), where a complex number has two parts.
`levels` and `parts` are tuples of those lengths, which the compiler knows.
"""

from numpy.typing import NDArray

from fastqm_kernels.jit import kernel


@kernel
def copy_out(
    start: int,
    stop: int,
    state: NDArray,
    levels: tuple[int, ...],
    parts: tuple[int, ...],
    level: int,
    phases: NDArray | None,
    line: NDArray,
) -> None:
    """line = phases * state[:, level]."""
    size, stride = len(parts), len(levels) * len(parts)
    v, out = state[stride * start + size * level :], line[size * start :]
    if phases is None:
        for j in range(stop - start):
            for part in range(size):
                out[size * j + part] = v[stride * j + part]
    else:
        u = phases[2 * start :]
        for j in range(stop - start):
            real, imag, cosine, sine = v[stride * j], v[stride * j + 1], u[2 * j], u[2 * j + 1]
            out[2 * j], out[2 * j + 1] = cosine * real - sine * imag, cosine * imag + sine * real


@kernel
def copy_back(
    start: int,
    stop: int,
    state: NDArray,
    levels: tuple[int, ...],
    parts: tuple[int, ...],
    level: int,
    phases: NDArray | None,
    line: NDArray,
    add: bool,
) -> None:
    """Write conj(phases) * line to state[:, level], or `add` it."""
    size, stride = len(parts), len(levels) * len(parts)
    out, v = state[stride * start + size * level :], line[size * start :]
    if phases is None:
        for j in range(stop - start):
            for part in range(size):
                at = stride * j + part
                out[at] = v[size * j + part] + (out[at] if add else 0)
    else:
        u = phases[2 * start :]
        for j in range(stop - start):
            cosine, sine = u[2 * j], u[2 * j + 1]
            real = cosine * v[2 * j] + sine * v[2 * j + 1]
            imag = cosine * v[2 * j + 1] - sine * v[2 * j]
            if add:
                real, imag = real + out[stride * j], imag + out[stride * j + 1]
            out[stride * j], out[stride * j + 1] = real, imag
