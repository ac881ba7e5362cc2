"""Split steps, condensates and Wigner functions, against good NumPy and SciPy loops."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fastqm as fq
from fastqm.bench._case import Case, Job, Rival

Transform = Callable[[NDArray], NDArray]
"""The orthonormal DST-I on all axes. It may overwrite its argument."""

_DT, _KAPPA = 1e-3, 10.0


def _scipy_dst(shape: tuple[int, ...]) -> Transform:
    import scipy.fft

    workers = fq.get_threads()
    return lambda v: scipy.fft.dstn(v, type=1, norm="ortho", workers=workers, overwrite_x=True)


def _ducc_dst(shape: tuple[int, ...]) -> Transform:
    import ducc0

    axes, threads = tuple(range(len(shape))), fq.get_threads()

    def transform(v: NDArray) -> NDArray:
        parts = v.view(float).reshape(*shape, 2)
        ducc0.fft.dst(parts, 1, axes=axes, inorm=1, out=parts, nthreads=threads)
        return v

    return transform


def _fftw_dst(shape: tuple[int, ...]) -> Transform:
    import pyfftw

    parts = pyfftw.empty_aligned((*shape, 2), float)
    plan = pyfftw.FFTW(
        parts,
        parts,
        axes=tuple(range(len(shape))),
        direction=["FFTW_RODFT00"] * len(shape),
        threads=fq.get_threads() if len(shape) > 1 else 1,
        planning_timelimit=1,
    )
    buffer, scale = parts.view(complex)[..., 0], np.prod([2 * n + 2 for n in shape]) ** -0.5

    def transform(v: NDArray) -> NDArray:
        np.multiply(v, scale, out=buffer)
        plan.execute()
        return buffer

    return transform


def _dense_dst(shape: tuple[int, ...]) -> Transform:
    m = np.arange(1, shape[0] + 1)
    matrix = np.sqrt(2 / (m.size + 1)) * np.sin(np.pi * np.outer(m, m) / (m.size + 1)) + 0j
    return lambda v: matrix @ v


def _kinetic(box: fq.Box, mass: float = 1) -> NDArray:
    per_axis = [box.kinetic_energies(axis, mass=mass) for axis in range(box.ndim)]
    return functools.reduce(np.add.outer, per_axis)


def _split_step(shape: tuple[int, ...], steps: int, target: float, quick: bool = False) -> Case:
    """A cloud that sloshes in a trap. fastqm's time includes its set-up; the rivals' does not."""

    def problem() -> tuple[fq.Box, NDArray, NDArray]:
        box = fq.Box(shape, 16, centered=True)
        return box, box.gaussian(1, 1, k=0.5), sum(x**2 / 2 for x in box.coordinates)  # type: ignore[return-value]

    def ours() -> Job:
        box, psi, potential = problem()
        options: Any = {"potential": potential, "kappa": _KAPPA, "progress": False}
        return lambda: fq.split_step(box, psi, steps * _DT, steps, **options).state

    def loop(make: Callable[[tuple[int, ...]], Transform]) -> Callable[[], Job]:
        def prepare() -> Job:
            box, psi, potential = problem()
            dst, drift, coupling = make(shape), np.exp(-1j * _DT * _kinetic(box)), _KAPPA / box.cell

            def kick(v: NDArray, dt: float) -> NDArray:
                v *= np.exp(-1j * dt * (potential + coupling * (v.real**2 + v.imag**2)))
                return v

            def job() -> NDArray:
                v = kick(psi.copy(), _DT / 2)
                for step in range(1, steps + 1):
                    v = dst(v)
                    v *= drift
                    v = kick(dst(v), _DT if step < steps else _DT / 2)
                return v

            return job

        return prepare

    rivals = [Rival("SciPy loop", loop(_scipy_dst), target)]
    rivals += [Rival("ducc0 loop", loop(_ducc_dst), 1, needs="ducc0")]
    if not quick:  # planning alone takes a second
        rivals += [Rival("FFTW DST loop", loop(_fftw_dst), 1)]
    if len(shape) == 1 and shape[0] <= 128:
        rivals += [Rival("dense NumPy loop", loop(_dense_dst), 1)]
    return Case(f"split step {'x'.join(map(str, shape))}", ours, tuple(rivals), quick)


def _condensate(name: str, tol: float | None, target: float | None) -> Case:
    """1000 rubidium atoms in a cigar. The rival stops as soon as mu is right to 1e-4."""

    def problem() -> tuple[fq.Box, Any]:
        return fq.Box((50, 50, 50), 10, centered=True), fq.trap(
            86.909187, (115, 540, 540), 100.4, 1e3
        )

    def ours() -> Job:
        box, gas = problem()
        options: Any = {"mass": gas.mass, "tol": tol, "progress": False}
        return lambda: fq.condensate(box, gas.potential, gas.kappa, **options).chemical_potential

    def imaginary_time() -> Job:
        box, gas = problem()
        exact = fq.condensate(box, gas.potential, gas.kappa, mass=gas.mass).chemical_potential
        dbeta, coupling = 9e-6, gas.kappa / box.cell  # about the longest step that gets there
        potential, kinetic = gas.potential(*box.coordinates), _kinetic(box, gas.mass)
        dst, drift = _scipy_dst(box.shape), np.exp(-dbeta * kinetic)
        start = np.sqrt(
            fq.thomas_fermi(gas.omega, gas.kappa, mass=gas.mass).density(*box.coordinates)
        )

        def normalised(v: NDArray) -> NDArray:
            v /= np.sqrt(np.einsum("ijk,ijk->", v, v))
            return v

        def kick(v: NDArray) -> NDArray:
            v *= np.exp(-dbeta / 2 * (potential + coupling * v * v))
            return normalised(v)

        def job() -> float:
            v, mu = normalised(start.copy()), np.inf
            for _ in range(200):
                for _ in range(20):
                    v = kick(normalised(dst(drift * dst(kick(v)))))
                density = v * v
                mu = (
                    kinetic * dst(v.copy()) ** 2 + (potential + coupling * density) * density
                ).sum()
                if abs(mu / exact - 1) < 1e-4:
                    break
            return mu

        return job

    rival = Rival("SciPy imaginary time", imaginary_time, target, tolerance=1.1e-4)
    return Case(f"condensate 50x50x50, {name}", ours, (rival,))


def _wigner(n: int, target: float, quick: bool = False) -> Case:
    def problem() -> tuple[fq.Box, NDArray]:
        box = fq.Box(n, 30, centered=True)
        return box, (box.gaussian(-4, 1, k=2) + box.gaussian(4, 1)) / np.sqrt(2)

    def ours() -> Job:
        box, psi = problem()
        return lambda: fq.wigner(psi, box).values

    def vectorised() -> Job:
        _, psi = problem()
        half = (n + 1) // 2
        q = np.arange(-(n // 2), n // 2 + 1)
        factors = np.sinc(q / (n + 1)) / np.pi

        def job() -> NDArray:
            windows = np.lib.stride_tricks.sliding_window_view(np.pad(psi, half + 1), half + 1)
            conjugates = np.lib.stride_tricks.sliding_window_view(
                np.pad(psi.conj(), half + 1), half + 1
            )
            coherences = windows[: n + 2, ::-1] * conjugates[half:]
            sums = np.fft.irfft(coherences, n + 1, norm="forward")
            values = np.concatenate((sums[:, -(n // 2) :], sums[:, : n // 2 + 1]), axis=1)
            values *= factors
            return values.T

        return job

    return Case(f"Wigner {n}", ours, (Rival("NumPy FFT", vectorised, target),), quick)


CASES = [
    _split_step((40,), 2000, 4),
    _split_step((100, 100), 50, 4, quick=True),
    _split_step((1023,), 5000, 4),
    _split_step((255, 255), 100, 5),
    _split_step((256, 256), 50, 4),
    _split_step((50, 50, 50), 100, 4),
    _split_step((100, 100, 100), 16, 4),
    _split_step((127, 127, 127), 16, 3),
    _condensate("residual 1e-4 mu", 0.8, 10),
    _condensate("converged", None, None),
    _wigner(511, 1, quick=True),
    _wigner(2047, 5),
]
