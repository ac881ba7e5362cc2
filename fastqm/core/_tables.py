"""Read a small table of numbers from a text file, as people and spreadsheets save it."""

import codecs
import csv
import math
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple, NoReturn

from fastqm.core._files import PathLike

MAX_BYTES = 8 << 20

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
# A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment.
_COMMENT = re.compile(r'^\s*(?:%|!|//|"#).*|#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?).*')
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)
_MISSING = re.compile(r"[-+]?(?:nan|inf|infinity)|n/?a|null|none|#.*|[-?]?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_PLAIN = str.maketrans(",dD", ".ee")


class Row(NamedTuple):
    line: int
    """Counted from 1, as an editor shows it."""
    values: tuple[float, ...]


def read_table(
    path: PathLike,
    columns: Collection[int] = (2, 3),
    *,
    names: Sequence[Collection[str]] = (),
    decimal_comma: bool = False,
) -> list[Row]:
    """The rows of finite numbers in a file, each as long as one of `columns`.

    Comments, blank rows and any title or header are skipped. `names[i]` holds the lower-case words
    by which a header may call column i, wherever it stands. `decimal_comma` settles that 1,234 is
    not a thousand. Whatever cannot be read for certain raises a ValueError that gives the line.
    """
    lines = _lines(path)
    start = next((i for i, (_, text) in enumerate(lines) if _is_data(text)), len(lines))
    if start == len(lines):
        raise ValueError(f"'{path}' has no rows of numbers; each row needs {_either(columns)}")
    delimiter = _delimiter([text for _, text in lines[start:]])
    if start and _is_damaged_row(lines[start - 1][1], delimiter):
        start -= 1
    rows = [(line, _cells(text, delimiter)) for line, text in lines[start:]]
    margin = min(next((i for i, cell in enumerate(cells) if cell), 0) for _, cells in rows)
    header = _trimmed(_cells(lines[start - 1][1], delimiter)[margin:]) if start else []
    end = None
    if len(header) > max(columns) and _are_remarks(rows, margin + max(columns)):
        header, end = header[: max(columns)], margin + max(columns)
    rows = [(line, cells[margin:end]) for line, cells in rows]
    widest = max(len(_trimmed(cells)) for _, cells in rows)
    rows = [(line, cells[:widest]) for line, cells in rows]
    named = len(header) == widest

    for (line, cells), (_, text) in zip(rows, lines[start:], strict=True):
        short = len(cells) < widest
        if "" in cells or (short and not delimiter and re.search(r"^\t|\t\t", text)):
            reject(path, line, "a cell is empty; fill it in or remove the row")
        _check_row(path, line, cells, columns, delimiter)
        if short and named:
            reject(path, line, f"the header has {widest} columns, but this row {len(cells)}")
    _check_commas(path, rows, decimal_comma)
    order = _order(path, lines[start - 1][0], header, names) if named else range(widest)
    return [Row(line, tuple(_value(cells[i]) for i in order[: len(cells)])) for line, cells in rows]


def reject(path: PathLike, line: int, problem: str) -> NoReturn:
    """Raise the error for one line of a table."""
    raise ValueError(f"'{path}', line {line}: {problem}")


def _lines(path: PathLike) -> list[tuple[int, str]]:
    """The lines that hold something, without their comments."""
    with Path(path).expanduser().open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"'{path}' is over the limit of {MAX_BYTES >> 20} MiB; use fewer rows")
    text = _decode(data)
    if "\0" in text:
        raise ValueError(f"'{path}' is not a text file; save the table as CSV")
    lines = (_COMMENT.sub("", line) for line in re.split(r"\r\n?|\n", text.translate(_TYPOGRAPHY)))
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip(' \t\f,;|"')]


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


def _is_data(text: str) -> bool:
    """Whether a line is a row of numbers, be it a damaged one, and not a title or header."""
    words = re.split(r'[\s,;|"]+', text.strip(' \t,;|"'))
    numbers = sum(bool(_NUMBER.fullmatch(word)) for word in words)
    if not (re.search(r"\d", words[0]) or _MISSING.fullmatch(words[0])):
        return False
    return 2 * numbers >= len(words) or all(re.match(r"[-+.]*\d", word) for word in words)


def _is_damaged_row(text: str, delimiter: str) -> bool:
    """Whether what looks like a header holds too many numbers to be skipped without a word."""
    cells = _trimmed(_cells(text, delimiter))
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers > 0 if delimiter else numbers > len(cells) / 2


def _delimiter(texts: list[str]) -> str:
    """What separates the columns of the whole file; empty for white space."""
    for mark in ";|":
        if any(mark in text for text in texts):
            return mark
    bare = (re.sub(r'"[^"]*"', "0", text) for text in texts)
    spaced = sum(bool(re.search(r"[^,\s]\s+[^,\s]", text)) for text in bare)
    return "" if 2 * spaced >= len(texts) or not any("," in text for text in texts) else ","


def _cells(text: str, delimiter: str) -> list[str]:
    if not delimiter:
        cells = re.findall(r'"[^"]*"|\S+', text)
    elif '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = text.split(delimiter)
    return [cell.strip().strip('"').strip() for cell in cells]


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _are_remarks(rows: list[tuple[int, list[str]]], first: int) -> bool:
    """Whether the columns from `first` on hold no numbers."""
    return not any(_NUMBER.fullmatch(cell) for _, cells in rows for cell in cells[first:])


def _check_row(
    path: PathLike, line: int, cells: list[str], columns: Collection[int], delimiter: str
) -> None:
    for cell in cells:
        if not _NUMBER.fullmatch(cell) or not math.isfinite(_value(cell)):
            advice = "write it like -1234.5 or 1.2e3, or start the line with # to skip it"
            reject(path, line, f"{cell[:40]!r} is not a finite number; {advice}")
    if len(cells) not in columns:
        problem = f"expected {_either(columns)}, found {len(cells)}"
        if delimiter == "," and len(cells) > max(columns):
            problem += "; with decimal commas, separate the columns by semicolons"
        reject(path, line, problem)


def _check_commas(path: PathLike, rows: list[tuple[int, list[str]]], decimal_comma: bool) -> None:
    """Refuse a file in which a comma or a point might group thousands."""
    commas = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    point = next(((line, cell) for line, cells in rows for cell in cells if "." in cell), None)
    if point and commas:
        mix = f"{commas[0][1]!r} has a comma, but {point[1]!r} in line {point[0]} a point"
        reject(path, commas[0][0], f"{mix}; use one decimal mark and no thousands separators")
    if commas and not decimal_comma and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        advice = "pass --decimal-comma, or remove the thousands separators"
        reject(path, commas[0][0], f"the comma in {commas[0][1]!r} is ambiguous; {advice}")


def _order(
    path: PathLike, line: int, header: list[str], names: Sequence[Collection[str]]
) -> list[int]:
    """Where each column stands. Those that the header does not name keep their order."""
    if not header[0]:
        reject(path, line, "the first column has no name, like row numbers; remove it or name it")
    words = [re.split(r"[\W_]", cell.lower())[0] for cell in header]
    found = {}
    for column, known in enumerate(names[: len(header)]):
        places = [place for place, word in enumerate(words) if word in known]
        if len(places) == 1:
            found[column] = places[0]
    others = (place for place in range(len(header)) if place not in found.values())
    return [found[column] if column in found else next(others) for column in range(len(header))]


def _value(cell: str) -> float:
    return float(cell.translate(_PLAIN))


def _either(columns: Collection[int]) -> str:
    return f"{' or '.join(map(str, sorted(columns)))} numbers"
