"""A checkpoint as a set of files: one for each rank, and a head that names the complete set.

The head is replaced only when every rank has written its file, and the old set is removed only
after that, so a run that is killed at any moment leaves one whole set.
"""

import contextlib
import glob
import uuid
from collections.abc import Mapping
from pathlib import Path

from numpy.lib.npyio import NpzFile
from numpy.typing import NDArray

from fastqm.core._archive import Archive, Reader
from fastqm.distributed._mpi import Communicator


class SplitArchive(Archive):
    def __init__(
        self, path: Path, kind: str, version: int, ranks: Communicator, offset: int
    ) -> None:
        super().__init__(path, kind, version)
        self._ranks, self._offset = ranks, offset
        self._set: str | None = None

    def load(self, check: Reader, restore: Reader) -> bool:
        ranks = self._ranks
        with ranks.together():
            if ranks.rank == 0 and self.path.exists():
                self._read(self.path, check, self._read_head)
        self._set = ranks.gather(self._set)[0]
        with ranks.together():
            if self._set is not None:
                self._read(self._part(self._set), check, self._wrong_part, restore)
            if ranks.rank == 0:
                self._remove_drafts()
        self._remove_other_sets()
        return self._set is not None

    def save(self, fields: Mapping[str, object], vectors: Mapping[str, NDArray]) -> None:
        ranks = self._ranks
        name = ranks.gather(uuid.uuid4().hex[:8])[0]
        try:
            with ranks.together():
                own = {"set": name, "rank": ranks.rank, "offset": self._offset}
                self._write(self._part(name), {**fields, **own, **vectors})
            with ranks.together():
                if ranks.rank == 0:
                    self._write(self.path, {**fields, "set": name, "ranks": ranks.size})
        except OSError:
            self._remove_other_sets()
            raise
        self._set = name
        self._remove_other_sets()

    def _read_head(self, saved: NpzFile) -> str | None:
        self._set = str(saved["set"])
        return None if self._set.isalnum() else "is damaged"

    def _wrong_part(self, saved: NpzFile) -> str | None:
        if (str(saved["set"]), saved["rank"]) != (self._set, self._ranks.rank):
            return "belongs to another rank or another moment"
        if saved["offset"] != self._offset:
            return "has the states divided differently between the ranks"
        return None

    def _part(self, name: str) -> Path:
        return self.path.with_name(f"{self.path.name}.{name}.rank{self._ranks.rank}")

    def _remove_other_sets(self) -> None:
        pattern = f"{glob.escape(self.path.name)}.{'[0-9a-f]' * 8}.rank{self._ranks.rank}"
        for suffix in ("", ".????????.partial"):
            for file in self.path.parent.glob(pattern + suffix):
                if self._set is None or file != self._part(self._set):
                    with contextlib.suppress(OSError):
                        file.unlink()
