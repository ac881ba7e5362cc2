"""Save a `Search` now and then, and on Ctrl-C, so that the same call can resume it.

A checkpoint is an uncompressed .npz archive; docs/formats.md lists its entries.
"""

import contextlib
import glob
import signal
import threading
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm import _files, _vectors
from fastqm.solvers._search import Search

_FORMAT, _VERSION = "fastqm checkpoint", 1
_PIECE = 1 << 24
_LONGEST_WAIT = 600.0
_SKETCH = 1024  # numbers


class Checkpoint:
    def __init__(self, path: _files.PathLike, search: Search, unit: float) -> None:
        self.path, self.search, self.unit = _files.writable("checkpoint", path), search, unit
        space, recurrence = search.space, search.recurrence
        self._operator, self._ranks = space.operator, space.operator._ranks
        self.settings = (
            f"dimension {space.operator._dimension}, {space.dtype}, k={search.k}, "
            f"vectors={len(search.states) > 0}, tol={space.tol!r}, seed={space.seed}"
        )
        # How H acts on a random vector identifies it, whatever kind of object it is.
        space.randomize(recurrence.current)
        space.combine(1 / space.norm(recurrence.current), recurrence.current, 0, recurrence.current)
        self.probe = np.array(space.measure(recurrence.current, recurrence.previous))
        self.sketch = self._ranks.sum(_sketch(recurrence.previous))
        space.matvecs = space.draws = 0
        self._began = time.monotonic()
        self._due = self._began + 1
        self._signal = 0
        self._handlers: dict[int, Any] = {}

    def resume(self) -> bool:
        """Load the search from the file, if there is one."""
        found = self.path.exists()
        if found:
            self._read(self.path, self._restore)
        self._remove_drafts()
        return found

    @contextlib.contextmanager
    def guarding(self) -> Iterator[None]:
        """Hold back Ctrl-C and SIGTERM until the step, which works in place, is whole and saved."""

        def defer(number: int, frame: Any) -> None:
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
        due, number = self._ranks.most([now >= self._due, self._signal])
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

    def _read(self, file: Path, restore: Callable[[Any], str | None]) -> None:
        try:
            with file.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                problem = self._mismatch(archive) or restore(archive)
        except FileNotFoundError:
            problem = "is missing"
        except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, OSError):
            problem = "is damaged, cut short or not a fastqm checkpoint"
        if problem:
            problem = problem if file == self.path else f"has a part, '{file.name}', that {problem}"
            raise ValueError(
                f"checkpoint '{self.path}' {problem}; it was left as it is: "
                "name another file, or delete this one to start afresh"
            )

    def _remove_drafts(self) -> None:
        for draft in self.path.parent.glob(f"{glob.escape(self.path.name)}.????????.partial"):
            draft.unlink(missing_ok=True)  # left by a run that was killed while writing

    def _vectors(self) -> dict[str, NDArray]:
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
            "alphas": search.recurrence.alphas,
            "betas": search.recurrence.betas,
            "weights": search.weights,
            "energies": search.energies,
            "residuals": search.residuals,
        }
        try:
            self._write(fields)
        except OSError as error:
            message = f"checkpoint '{self.path}' was not updated ({error}); the solve goes on"
            if self._ranks.rank == 0:
                warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _write(self, fields: dict[str, Any]) -> None:
        self._store(self.path, fields | self._vectors())

    def _store(self, file: Path, fields: dict[str, Any]) -> None:
        _files.save_npz(file, _FORMAT, _VERSION, fields)

    def _mismatch(self, archive: Any) -> str | None:
        if str(archive["format"]) != _FORMAT:
            return "is not a fastqm checkpoint"
        if archive["version"] != _VERSION:
            return f"has format version {archive['version']} and needs a newer fastqm"
        if str(archive["settings"]) != self.settings:
            return f"is for another problem ({archive['settings']}; this is {self.settings})"
        rounding, factor = self.search.space.rounding, self._factor(archive)
        allowed = min(1e4 * rounding, 1e-7) * np.abs(self.probe).sum()
        same = np.abs(factor * archive["probe"] - self.probe).max() <= allowed
        if same and "sketch" in archive:
            constant = abs(self.probe[0]) / np.sqrt(min(self._operator._dimension, _SKETCH))
            typical = max(np.abs(self.sketch).max(), constant)
            allowed = min(1e3 * rounding, 1e-6) * typical
            same = np.abs(factor * archive["sketch"] - self.sketch).max() <= allowed
        return None if same else "is for another operator"

    def _factor(self, archive: Any) -> float:
        """From the file's unit of energy to that of this solve; both are powers of two."""
        return float(archive.get("unit", 1.0)) / self.unit

    def _restore(self, archive: Any) -> str | None:
        search, space = self.search, self.search.space
        space.matvecs, space.draws, search.attempts, done = archive["counters"].tolist()
        factor, recurrence = self._factor(archive), search.recurrence
        space.scale, search.done = factor * float(archive["scale"]), bool(done)
        recurrence.alphas, recurrence.betas, search.energies, search.residuals = (
            (factor * archive[name]).tolist()
            for name in ("alphas", "betas", "energies", "residuals")
        )
        search.weights = archive["weights"]
        for name, vector in self._vectors().items():
            with archive.zip.open(f"{name}.npy") as member:
                _read_into(member, vector)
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


def _read_into(member: Any, vector: NDArray) -> None:
    """Read an .npy member without a second copy of it in memory. Its checksum is verified."""
    np.lib.format.read_magic(member)
    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    if (shape, dtype) != (vector.shape, vector.dtype):
        raise ValueError("unexpected array")
    raw = vector.view(np.uint8)
    for first in range(0, raw.size, _PIECE):
        raw[first : first + _PIECE] = np.frombuffer(member.read(_PIECE), np.uint8)
