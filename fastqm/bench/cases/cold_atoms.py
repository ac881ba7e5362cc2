"""Periodic split steps and vortex lattices, against SciPy loops and PyGPE."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

import fastqm as fq
from fastqm.bench._case import Case, Job, Rival

_DT, _KAPPA = 1e-3, 10.0
_POINTS, _LENGTH, _REPULSION, _ROTATION = 255, 24.0, 500.0, 0.8  # a lattice of 19 vortices


def _trap(*coordinates: NDArray) -> NDArray:
    return np.asarray(sum(x**2 / 2 for x in coordinates))


def _periodic(shape: tuple[int, ...], steps: int) -> Case:
    """A cloud that sloshes in a trap. fastqm's time includes its set-up; the rivals' does not."""

    def problem() -> tuple[fq.Box, NDArray, NDArray]:
        box = fq.Box(shape, 16, centered=True, periodic=True)
        return box, box.gaussian(1, 1, k=0.5), _trap(*box.coordinates)

    def ours() -> Job:
        box, psi, well = problem()
        return lambda: (
            fq.split_step(
                box, psi, steps * _DT, steps, potential=well, kappa=_KAPPA, progress=False
            ).state
        )

    def scipy_loop() -> Job:
        import scipy.fft

        box, psi, well = problem()
        kinetic = sum(np.ix_(*map(box.kinetic_energies, range(box.ndim))))
        drift, coupling, workers = np.exp(-1j * _DT * kinetic), _KAPPA / box.cell, fq.get_threads()

        def kick(v: NDArray, dt: float) -> NDArray:
            v *= np.exp(-1j * dt * (well + coupling * (v.real**2 + v.imag**2)))
            return v

        def job() -> NDArray:
            v = kick(psi.copy(), _DT / 2)
            for step in range(1, steps + 1):
                v = scipy.fft.fftn(v, workers=workers, overwrite_x=True)
                v *= drift
                v = scipy.fft.ifftn(v, workers=workers, overwrite_x=True)
                v = kick(v, _DT if step < steps else _DT / 2)
            return v

        return job

    def pygpe() -> Job:
        from pygpe import scalar
        from pygpe.shared.grid import Grid

        box, psi, well = problem()
        wave = scalar.ScalarWavefunction(Grid(shape, box.spacing))
        parameters = {"dt": _DT, "trap": well, "g": _KAPPA / box.cell}

        def job() -> NDArray:
            wave.set_wavefunction(psi.copy())
            wave.fft()
            for _ in range(steps):
                scalar.step_wavefunction(wave, parameters)
            wave.ifft()
            return wave.component

        return job

    # PyGPE halves the kinetic step and not the potential one, so it agrees to order dt^2.
    rivals = Rival("SciPy loop", scipy_loop, 5), Rival("PyGPE", pygpe, 1, "pygpe", 1e-5)
    return Case(f"periodic split step {'x'.join(map(str, shape))}", ours, rivals)


def _cloud(x: NDArray, y: NDArray) -> NDArray:
    """The Thomas-Fermi profile in the rotating frame."""
    softening = 1 - _ROTATION**2
    return np.sqrt(np.maximum(np.sqrt(_REPULSION * softening / np.pi) - softening * _trap(x, y), 0))


def _with_lattice(x: NDArray, y: NDArray) -> NDArray:
    steps, v = np.arange(-2, 3), _cloud(x, y) + 0j
    sites = np.add.outer(steps, steps * np.exp(1j * np.pi / 3)).ravel()
    for site in sites[abs(sites) < 2.1] * np.sqrt(np.pi / _ROTATION / np.sin(np.pi / 3)):
        z = x + 1j * y - site
        v *= z / np.sqrt(abs(z) ** 2 + 0.13)
    return v


def _with_noise(x: NDArray, y: NDArray) -> NDArray:
    return _cloud(x, y) * np.exp(2j * np.pi * np.random.default_rng(0).random((x.size, y.size)))


def _imaginary_time(
    start: Callable[[NDArray, NDArray], NDArray], dbeta: float, steps: int
) -> Callable[[], Job]:
    """Alternating directions by FFT, on the same points plus the wall's.

    One density serves both halves of a step. That makes the error of the energy go like dbeta^4,
    and allows steps about twenty times as long as with a new density for each half.
    """

    def prepare() -> Job:
        import scipy.fft

        box = fq.Box((_POINTS + 1,) * 2, _LENGTH, centered=True, periodic=True)
        (x, y), (kx, ky) = box.coordinates, np.ix_(box.wavenumbers(0), box.wavenumbers(1))
        kinetic = kx**2 / 2 + _ROTATION * y * kx, ky**2 / 2 - _ROTATION * x * ky
        drifts = np.exp(-dbeta / 2 * kinetic[0]), np.exp(-dbeta * kinetic[1])
        well, coupling, first = _trap(x, y), _REPULSION / box.cell, start(x, y)
        options = {"workers": fq.get_threads(), "overwrite_x": True}

        def job() -> float:
            v = first / np.linalg.norm(first)
            for _ in range(steps):
                kick = np.exp(-dbeta / 2 * (well + coupling * (v.real**2 + v.imag**2)))
                v *= kick
                for axis in 0, 1, 0:
                    v = scipy.fft.fft(v, axis=axis, **options)
                    v *= drifts[axis]
                    v = scipy.fft.ifft(v, axis=axis, **options)
                v *= kick
                v *= np.einsum("ij,ij", v.view(float), v.view(float)) ** -0.5
            density = abs(v) ** 2
            motion = sum(
                kinetic[i] * abs(scipy.fft.fft(v, axis=i, norm="ortho")) ** 2 for i in (0, 1)
            )
            return np.sum(motion + (well + coupling / 2 * density) * density)

        return job

    return prepare


def _lattice(name: str, guessed: bool, tol: float, rival: Rival) -> Case:
    def ours() -> Job:
        box = fq.Box((_POINTS,) * 2, _LENGTH, centered=True)
        guess = _with_lattice(*box.coordinates) if guessed else None
        return lambda: (
            fq.condensate(
                box, _trap, _REPULSION, rotation=_ROTATION, tol=tol, guess=guess, progress=False
            ).energy
        )

    return Case(f"19 vortices 255x255, {name}", ours, (rival,))


CASES = [
    _periodic((256, 256), 100),
    _periodic((128, 128, 128), 16),
    # Both start from the right pattern, and end at most about 1e-5 above the minimum, 6.099744.
    _lattice(
        "pattern given",
        True,
        6e-3,
        Rival("SciPy imaginary time", _imaginary_time(_with_lattice, 0.025, 800), 10, None, 1e-6),
    ),
    # Neither is told the pattern. fastqm ends 1e-6 above the minimum; the rival is cut off at 1e-2.
    _lattice(
        "from scratch",
        False,
        6e-3,
        Rival(
            "SciPy imaginary time, cut short",
            _imaginary_time(_with_noise, 0.035, 4000),
            10,
            None,
            2e-3,
        ),
    ),
]
