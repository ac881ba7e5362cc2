"""Atomic file output: a reader sees the old file or the whole new one, never a part."""

import contextlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

PathLike = str | os.PathLike[str]


def writable(name: str, path: PathLike, suffixes: tuple[str, ...] = ()) -> Path:
    """Check an output path before the work that it is meant to keep begins."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a file name, got {path!r}")
    file = Path(path).expanduser()
    if suffixes and file.suffix.lower() not in suffixes:
        raise ValueError(f"{name} must end in {' or '.join(suffixes)}, got '{file}'")
    if file.is_dir():
        raise ValueError(f"{name} must be a file, but '{file}' is a folder")
    try:  # only trying tells: permissions as Windows and network drives report them do not
        draft = _draft(file.resolve())
        draft.touch()
        draft.unlink(missing_ok=True)
    except OSError as error:
        raise ValueError(
            f"{name} '{file}' cannot be written: its folder is missing or read-only, "
            f"or the name is not allowed ({error.strerror})"
        ) from None
    return file


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A binary stream whose contents replace `path` if the block ends without an error."""
    target = Path(path).expanduser().resolve()
    draft = _draft(target)
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _draft(target: Path) -> Path:
    return target.with_name(f"{target.name}.{uuid.uuid4().hex[:8]}.partial")


def to_json(fields: object) -> str:
    """One line of JSON, with NumPy arrays as lists."""
    return json.dumps(fields, default=lambda value: value.tolist(), allow_nan=False)


def save_json(path: PathLike, kind: str, version: int, fields: Mapping[str, object]) -> None:
    with replacing(path) as stream:
        stream.write(f"{to_json({'format': kind, 'version': version, **fields})}\n".encode())


def save_npz(path: PathLike, kind: str, version: int, fields: Mapping[str, object]) -> None:
    """Write arrays, numbers and text that `numpy.load` reads without pickle. None is left out."""
    arrays: dict[str, Any] = {k: np.asarray(v) for k, v in fields.items() if v is not None}
    if objects := [name for name, value in arrays.items() if value.dtype.hasobject]:
        raise TypeError(f"{objects[0]} cannot be stored without pickle")
    with replacing(path) as stream:
        np.savez(stream, format=kind, version=version, **arrays)
