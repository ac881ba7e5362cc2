"""Read a small table of numbers from a file, as people, spreadsheets and libraries save it."""

import math
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from fastqm.core import _table_header
from fastqm.core._files import PathLike
from fastqm.core._table_header import Layout
from fastqm.core._table_lines import MAX_BYTES as MAX_BYTES
from fastqm.core._table_lines import (
    NUMBER,
    Line,
    cells_of,
    delimiter_of,
    read_lines,
    trimmed,
    value_of,
)
from fastqm.core._table_lines import reject as reject

NUMBERED_HEADER = (
    "this may be the header that pandas gives to columns without names; remove it if so, or else "
    "put a line of names above it"
)

# A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment.
_COMMENT = re.compile(r'^\s*(?:%|!|//|"#).*|#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?).*')
_MISSING = re.compile(r"[-+]?(?:nan|inf|infinity)|n/?a|null|none|#.*|[-?]?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Row(NamedTuple):
    line: int
    """Counted from 1, as an editor shows it."""
    values: tuple[float, ...]


class Table(NamedTuple):
    rows: list[Row]
    cells: list[list[str]]
    """The numbers of each row as they are written."""
    header: list[str]
    """The headings of those columns; empty if the file has none."""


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
    With `names` to show that the data is complete without it, a column of row numbers is skipped.
    """
    return parse_table(path, read_lines(path), Layout(columns, names), decimal_comma).rows


def parse_table(path: PathLike, lines: list[Line], layout: Layout, decimal_comma: bool) -> Table:
    """`read_table` for lines that are already read."""
    above, body, delimiter = _find_rows(path, lines, layout)
    rows = [cells_of(text, delimiter) for _, text in body]
    margin = min(next((i for i, cell in enumerate(cells) if cell), 0) for cells in rows)
    headings = trimmed(cells_of(above[1], delimiter)[margin:])
    rows = _without_remarks([cells[margin:] for cells in rows], headings, layout)
    width = max(map(len, rows))

    flush = not any(text[0].isspace() for _, text in body)
    line, header = above[0], _header(above[1], delimiter, rows, margin, layout, flush)
    if commented := not header:
        line, text = next(((n, t) for n, t in lines[: body[0][0] - 1][::-1] if t.strip()), (0, ""))
        header = _table_header.header_in_comment(text, delimiter, width, layout)
    for (number, text), cells in zip(body, rows, strict=True):
        short = len(cells) < width
        if "" in cells or (short and not delimiter and re.search(r"^\t|\t\t", text)):
            reject(path, number, "a cell is empty; fill it in or remove the row")
        if short and header and not (commented and _is_plain(header, layout)):
            reject(path, number, f"the header has {width} columns, but this row {len(cells)}")
    if header:
        try:
            kept = _table_header.data_places(header, rows, layout)
        except ValueError as problem:
            reject(path, line, str(problem))
        places = [kept[i] for i in layout.order([header[place] for place in kept])]
        header = [header[place] for place in places]
        rows = [[cells[place] for place in places if place < len(cells)] for cells in rows]

    numbered = [(number, cells) for (number, _), cells in zip(body, rows, strict=True)]
    for number, cells in numbered:
        _check_numbers(path, number, cells)
        if len(cells) not in layout.widths:
            reject(path, number, _wrong_width(len(cells), rows, layout, delimiter))
    _check_commas(path, numbered, decimal_comma)
    by_program = bool(delimiter) or "\t" in body[0][1]
    if not header and _table_header.may_be_numbered_header(rows, by_program):
        reject(path, body[0][0], NUMBERED_HEADER)
    values = [Row(number, tuple(map(value_of, cells))) for number, cells in numbered]
    return Table(values, rows, header)


def _find_rows(path: PathLike, lines: list[Line], layout: Layout) -> tuple[Line, list[Line], str]:
    """The line above the rows, the rows, and their delimiter; all without comments."""
    bare = ((number, _COMMENT.sub("", text)) for number, text in lines)
    lines = [(0, ""), *(line for line in bare if line[1].strip(' \t\f,;|"'))]
    texts = [text for _, text in lines]
    start = next((i for i in range(1, len(texts)) if _is_data(texts[i])), None)
    if start is None:
        raise ValueError(
            f"'{path}' has no rows of numbers; each row needs {_either(layout.widths)}, not names"
        )
    delimiter = delimiter_of(texts[start:])
    if _table_header.is_numbered_header(texts[start], texts[start + 1 :], delimiter):
        start += 1
    elif (
        start > 1
        and _is_damaged_row(texts[start - 1], delimiter)
        and not _table_header.is_numbered_header(texts[start - 1], texts[start:], delimiter)
    ):
        start -= 1
    return lines[start - 1], lines[start:], delimiter


def _without_remarks(rows: list[list[str]], headings: list[str], layout: Layout) -> list[list[str]]:
    """Cut off the last columns if they are empty, or have a heading and hold only text."""
    end = max(len(trimmed(cells)) for cells in rows)
    for first in range(max(layout.widths), len(headings)):
        if not any(NUMBER.fullmatch(cell) for cells in rows for cell in cells[first:]):
            end = max(len(trimmed(cells[:first])) for cells in rows)
            break
    named = [place + 1 for place in layout.places(headings).values()]  # these may not be blank
    return [cells[: max([end, *named])] for cells in rows]


def _header(
    text: str, delimiter: str, rows: list[list[str]], margin: int, layout: Layout, flush: bool
) -> list[str]:
    if delimiter and margin:
        text = text.split(delimiter, margin)[-1]
    header = _table_header.header_in_line(text, delimiter, rows, layout, flush)
    cells, width = trimmed(cells_of(text, delimiter)), max(map(len, rows))
    if not header and len(cells) > width >= max(layout.widths):
        header = cells[:width]  # the rest stands above remarks
    spaced = not delimiter and "\t" not in text
    return [] if header and spaced and _table_header.is_title(header, layout) else header


def _is_plain(header: list[str], layout: Layout) -> bool:
    """Whether a header leaves the columns where they are, so that rows may omit the last one."""
    return layout.order(header) == list(range(len(header)))


def _is_data(text: str) -> bool:
    """Whether a line is a row of numbers, be it a damaged one, and not a title or header."""
    words = re.split(r'[\s,;|"]+', text.strip(' \t,;|"'))
    numbers = sum(bool(NUMBER.fullmatch(word)) for word in words)
    if not (re.search(r"\d", words[0]) or _MISSING.fullmatch(words[0])):
        return False
    return 2 * numbers >= len(words) or all(re.match(r"[-+.]*\d", word) for word in words)


def _is_damaged_row(text: str, delimiter: str) -> bool:
    """Whether what looks like a header holds too many numbers to be skipped without a word."""
    cells = trimmed(cells_of(text, delimiter))
    numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
    return numbers > 0 if delimiter else numbers > len(cells) / 2


def _check_numbers(path: PathLike, line: int, cells: list[str]) -> None:
    for cell in cells:
        if not NUMBER.fullmatch(cell) or not math.isfinite(value_of(cell)):
            advice = "write it like -1234.5 or 1.2e3, or start the line with # to skip it"
            reject(path, line, f"{cell[:40]!r} is not a finite number; {advice}")


def _wrong_width(found: int, rows: list[list[str]], layout: Layout, delimiter: str) -> str:
    problem = f"expected {_either(layout.widths)}, found {found}"
    if found < max(layout.widths):
        return problem
    if len(rows) > 2 and abs(len(rows) - found) <= 1 and rows[-1][-1].strip("0.e+") == "":
        return f"{problem}; if this is a matrix, list its entries instead, one in each row"
    if len(rows) > 1 and found - 1 in layout.widths and _table_header.could_be_index(rows[1:]):
        return f"{problem}; if the first column is row numbers, save without them (index=False)"
    if delimiter == ",":
        return f"{problem}; with decimal commas, separate the columns by semicolons"
    return problem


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


def _either(columns: Collection[int]) -> str:
    return f"{' or '.join(map(str, sorted(columns)))} numbers"
