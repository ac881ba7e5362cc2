"""A checkpoint as a set of files: one for each rank, and a head that names the complete set.

The head is replaced only when every rank has written its file, and the old set is removed only
after that, so a run that is killed at any moment leaves one whole set.
"""

import contextlib
import glob
import uuid
from pathlib import Path
from typing import Any

from fastqm import _files
from fastqm.solvers._checkpoint import Checkpoint
from fastqm.solvers._search import Search


class SplitCheckpoint(Checkpoint):
    _ranks: Any

    def __init__(self, path: _files.PathLike, search: Search, unit: float) -> None:
        super().__init__(path, search, unit)
        self.settings += f", on {self._ranks.size} ranks"
        self._set: str | None = None

    def resume(self) -> bool:
        ranks = self._ranks
        with ranks.together():
            if ranks.rank == 0 and self.path.exists():
                self._read(self.path, self._restore_head)
        self._set = ranks.gather(self._set)[0]
        with ranks.together():
            if self._set is not None:
                self._read(self._part(self._set), self._restore_part)
            if ranks.rank == 0:
                self._remove_drafts()
        self._remove_other_sets()
        return self._set is not None

    def _write(self, fields: dict[str, Any]) -> None:
        ranks = self._ranks
        name = ranks.gather(uuid.uuid4().hex[:8] if ranks.rank == 0 else None)[0]
        try:
            with ranks.together():
                own = {"set": name, "rank": ranks.rank, "offset": self._operator._offset}
                self._store(self._part(name), fields | own | self._vectors())
            with ranks.together():
                if ranks.rank == 0:
                    self._store(self.path, fields | {"set": name, "ranks": ranks.size})
        except OSError:
            self._remove_other_sets()
            raise
        self._set = name
        self._remove_other_sets()

    def _restore_head(self, archive: Any) -> str | None:
        self._set = str(archive["set"])
        return None if self._set.isalnum() else "is damaged"

    def _restore_part(self, archive: Any) -> str | None:
        if (str(archive["set"]), archive["rank"]) != (self._set, self._ranks.rank):
            return "belongs to another rank or another moment"
        if archive["offset"] != self._operator._offset:
            return "has the states divided differently between the ranks"
        return self._restore(archive)

    def _part(self, name: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{name}.rank{self._ranks.rank}")

    def _remove_other_sets(self) -> None:
        pattern = f"{glob.escape(self.path.name)}.{'[0-9a-f]' * 8}.rank{self._ranks.rank}"
        for suffix in ("", ".????????.partial"):
            for file in self.path.parent.glob(pattern + suffix):
                if self._set is None or file != self._part(self._set):
                    with contextlib.suppress(OSError):
                        file.unlink()
