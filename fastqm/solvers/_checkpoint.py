"""Save a `Search` now and then, and on Ctrl-C, so that the same call can resume it.

A checkpoint is an uncompressed .npz archive; docs/formats.md lists its entries.
"""

import contextlib
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.lib.npyio import NpzFile
from numpy.typing import NDArray

from fastqm.core import _vectors
from fastqm.core._archive import read_into
from fastqm.solvers._search import Search

_FORMAT, _VERSION = "fastqm checkpoint", 1
_LONGEST_WAIT = 600.0
_SKETCH = 1024  # numbers


class Checkpoint:
    def __init__(self, path: Path, search: Search, unit: float) -> None:
        self.path, self.search, self.unit = path, search, unit
        space, recurrence = search.space, search.recurrence
        self._vectors = vectors = space.vectors
        self._archive = vectors.archive(path, _FORMAT, _VERSION)
        self.settings = (
            f"dimension {vectors.dimension}, {space.dtype}, k={search.k}, "
            f"vectors={len(search.states) > 0}, tol={space.goal.tol!r}, seed={space.seed}"
        )
        if space.goal.energy_tol < np.inf:
            self.settings += f", energy_tol={space.goal.energy_tol!r}"
        if vectors.division:
            self.settings += f",{vectors.division}"
        # How H acts on a random vector identifies it, whatever kind of object it is.
        space.randomize(recurrence.current)
        space.combine(1 / space.norm(recurrence.current), recurrence.current, 0, recurrence.current)
        self.probe = np.array(space.measure(recurrence.current, recurrence.previous))
        self.sketch = vectors.total(_sketch(recurrence.previous))
        space.matvecs = space.draws = 0
        self._began = time.monotonic()
        self._due = self._began + 1
        self._signal = 0
        self._handlers: dict[int, Callable[..., object] | int | None] = {}

    def resume(self) -> bool:
        """Load the search from the file, if there is one."""
        return self._archive.load(self._mismatch, self._restore)

    @contextlib.contextmanager
    def guarding(self) -> Iterator[None]:
        """Hold back Ctrl-C and SIGTERM until the step, which works in place, is whole and saved."""

        def defer(number: int, frame: object) -> None:
            self._signal = number
            self._release()  # a second signal acts at once

        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) not in (None, signal.SIG_IGN):
                    self._handlers[number] = signal.signal(number, defer)
        try:
            yield
        finally:
            self._release()

    def after_step(self) -> None:
        """Save if it is time: soon at first, then ever more rarely."""
        now = time.monotonic()
        due, number = self._vectors.most(np.array([now >= self._due, self._signal])).tolist()
        if due or number or (self.search.done and self.search.converged):
            self._save()
            writing = time.monotonic() - now
            self._due = now + max(min(now - self._began, _LONGEST_WAIT), 10 * writing)
        if number:
            self._signal = 0
            self._release()
            signal.raise_signal(number)

    def _release(self) -> None:
        while self._handlers:
            signal.signal(*self._handlers.popitem())

    def _saved_vectors(self) -> dict[str, NDArray]:
        search = self.search
        named = {
            f"state_{i}": row for i, row in enumerate(search.states[: len(search.energies) + 1])
        }
        if not search.done:
            named |= {"current": search.recurrence.current, "previous": search.recurrence.previous}
        return named

    def _save(self) -> None:
        search, space = self.search, self.search.space
        if not search.converged:  # it is giving up; a later call may have more patience
            return
        fields = {
            "settings": self.settings,
            "unit": self.unit,
            "probe": self.probe,
            "sketch": self.sketch,
            "counters": [space.matvecs, space.draws, search.attempts, search.done],
            "scale": space.scale,
            "isolated": search.is_isolated,
            "gap": search.gap,
            "alphas": search.recurrence.alphas,
            "betas": search.recurrence.betas,
            "weights": search.weights,
            "energies": search.energies,
            "residuals": search.residuals,
        }
        try:
            self._archive.save(fields, self._saved_vectors())
        except OSError as error:
            message = f"checkpoint '{self.path}' was not updated ({error}); the solve goes on"
            if self._vectors.leads:
                warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _mismatch(self, archive: NpzFile) -> str | None:
        if str(archive["settings"]) != self.settings:
            return f"is for another problem ({archive['settings']}; this is {self.settings})"
        rounding, factor = self.search.space.rounding, self._factor(archive)
        allowed = min(1e4 * rounding, 1e-7) * np.abs(self.probe).sum()
        same = np.abs(factor * archive["probe"] - self.probe).max() <= allowed
        if same and "sketch" in archive:
            constant = abs(self.probe[0]) / np.sqrt(min(self._vectors.dimension, _SKETCH))
            typical = max(np.abs(self.sketch).max(), constant)
            allowed = min(1e3 * rounding, 1e-6) * typical
            same = np.abs(factor * archive["sketch"] - self.sketch).max() <= allowed
        return None if same else "is for another operator"

    def _factor(self, archive: NpzFile) -> float:
        """From the file's unit of energy to that of this solve; both are powers of two."""
        return float(archive.get("unit", 1.0)) / self.unit

    def _restore(self, archive: NpzFile) -> str | None:
        search, space = self.search, self.search.space
        space.matvecs, space.draws, search.attempts, done = archive["counters"].tolist()
        factor, recurrence = self._factor(archive), search.recurrence
        space.scale, search.done = factor * float(archive["scale"]), bool(done)
        recurrence.alphas, recurrence.betas, search.energies, search.residuals = (
            (factor * archive[name]).tolist()
            for name in ("alphas", "betas", "energies", "residuals")
        )
        search.is_isolated = bool(archive.get("isolated", False))
        search.gap = factor * float(archive.get("gap", 0.0))
        search.weights = archive["weights"]
        for name, vector in self._saved_vectors().items():
            read_into(archive, name, vector)
            if factor != 1 and not name.startswith("state"):
                vector *= factor
        return None


def _sketch(vector: NDArray) -> NDArray:
    """The sums of every `_SKETCH`-th entry, to which each entry of H contributes.

    A small change of H moves them in proportion, whereas it all but cancels in the mean and the
    spread of the energy.
    """
    parts = _vectors.reals(vector)
    whole = parts.size - parts.size % _SKETCH
    sums = parts[:whole].reshape(-1, _SKETCH).sum(axis=0, dtype=float)
    sums[: parts.size - whole] += parts[whole:]
    return sums
