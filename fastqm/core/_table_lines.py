"""From the bytes of a table's file to its lines, and from a line to its cells."""

import codecs
import csv
import io
import re
from pathlib import Path
from typing import NoReturn

import numpy as np

from fastqm.core._files import PathLike

Line = tuple[int, str]
"""Its number, counted from 1 as an editor shows it, and its text."""

MAX_BYTES = 8 << 20
NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)

_PLAIN = str.maketrans(",dD", ".ee")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}", " ")
    | dict.fromkeys("\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\x1a")
)


def read_lines(path: PathLike) -> list[Line]:
    """All lines of a text file, or the rows of a .npy file as text."""
    with Path(path).expanduser().open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"'{path}' is over the limit of {MAX_BYTES >> 20} MiB; use fewer rows")
    text = (
        _array_as_text(path, data) if data.startswith(np.lib.format.MAGIC_PREFIX) else _decode(data)
    )
    if "\0" in text:
        raise ValueError(f"'{path}' is not a text file; save the table as CSV or .npy, unpacked")
    return list(enumerate(re.split(r"\r\n?|\n", text.translate(_TYPOGRAPHY)), 1))


def reject(path: PathLike, line: int, problem: str) -> NoReturn:
    """Raise the error for one line of a table."""
    raise ValueError(f"'{path}', line {line}: {problem}")


def delimiter_of(texts: list[str]) -> str:
    """What separates the columns of the whole file; empty for white space."""
    for mark in ";|":
        if any(mark in text for text in texts):
            return mark
    bare = (re.sub(r'"[^"]*"', "0", text) for text in texts)
    spaced = sum(bool(re.search(r"[^,\s]\s+[^,\s]", text)) for text in bare)
    return "" if 2 * spaced >= len(texts) or not any("," in text for text in texts) else ","


def cells_of(text: str, delimiter: str) -> list[str]:
    if not delimiter:
        cells = re.findall(r'"[^"]*"|\S+', text)
    elif '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip().strip('"').strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def value_of(cell: str) -> float:
    return float(cell.translate(_PLAIN))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if data[offset::2].count(0) > len(data) / 4 and not data[1 - offset :: 2].count(0):
            return data.decode(encoding, "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:  # whichever code page it is, its digits are those of ASCII
        return data.decode("cp1252", "replace")


def _array_as_text(path: PathLike, data: bytes) -> str:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, OverflowError):
        raise ValueError(
            f"'{path}' is a .npy file that is damaged or holds Python objects; save plain numbers"
        ) from None
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise ValueError(
            f"'{path}' must hold rows of real numbers, got shape {array.shape} of {array.dtype}"
        )
    return (
        "\n".join(" ".join(map(repr, row)) for row in array.astype(float).tolist())
        if array.size
        else ""
    )
