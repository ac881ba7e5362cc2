"""The sums that minimising the Gross-Pitaevskii energy needs, for real, flat states."""

from numpy.typing import NDArray

from fastqm_kernels.jit import kernel


@kernel
def gradient(start: int, stop: int, v: NDArray, hv: NDArray, g: float, out: NDArray) -> float:
    """Set out = hv + g v^3 and return v . out."""
    state, linear, result = v[start:stop], hv[start:stop], out[start:stop]
    total = 0.0
    for j in range(state.size):
        value = linear[j] + g * state[j] ** 3
        result[j] = value
        total += state[j] * value
    return total


@kernel
def quartic_sums(start: int, stop: int, v: NDArray, p: NDArray) -> tuple[float, ...]:
    """The sums of v^4, v^3 p, v^2 p^2, v p^3 and p^4."""
    state, direction = v[start:stop], p[start:stop]
    s0 = s1 = s2 = s3 = s4 = 0.0
    for j in range(state.size):
        vv, vp, pp = state[j] ** 2, state[j] * direction[j], direction[j] ** 2
        s0, s1, s2, s3, s4 = s0 + vv * vv, s1 + vv * vp, s2 + vp * vp, s3 + vp * pp, s4 + pp * pp
    return s0, s1, s2, s3, s4
