"""What the header of a table says: which columns hold data, and in what order.

pandas puts its row labels, the index, before the data, and numbers columns that have no names. Both
look like data, so they are told apart by their form, and refused where that leaves a doubt.
"""

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from fastqm.core._table_lines import NUMBER, cells_of, trimmed, value_of

_INDEX_WORDS = {"index", "idx", "row", "unnamed", "level", "bond", "edge", "link", "key"}
_UNITS = re.compile(r"\s*(?:\([^()]*\)|\[[^][]*\])")


@dataclass(frozen=True)
class Layout:
    """What a command expects of a table."""

    widths: Collection[int]
    names: Sequence[Collection[str]]
    """For each column, the lower-case words by which a header may call it."""

    def places(self, header: list[str]) -> dict[int, int]:
        """Where each column stands that the header names, once."""
        words, found = list(map(_word, header)), {}
        for column, known in enumerate(self.names):
            places = [place for place, word in enumerate(words) if word in known]
            if len(places) == 1:
                found[column] = places[0]
        return found

    def is_named_by(self, header: list[str]) -> bool:
        """Whether the header names all the columns that every row must have."""
        return self.places(header).keys() >= set(range(min(self.widths)))

    def order(self, header: list[str]) -> list[int]:
        """Where each column stands. Those that the header does not name keep their order."""
        found = {c: place for c, place in self.places(header).items() if c < len(header)}
        others = (place for place in range(len(header)) if place not in found.values())
        return [found[c] if c in found else next(others) for c in range(len(header))]


def header_in_line(
    text: str, delimiter: str, rows: list[list[str]], layout: Layout, flush: bool
) -> list[str]:
    """The headings in the line above the rows, if it has one for each column.

    `flush` says that no row is indented. An index without a heading gets an empty one.
    """
    width = max(map(len, rows))
    for header in _splits(text, delimiter):
        if len(header) == width:
            return header
    for header in _splits(text, delimiter):
        if len(header) == width - 1:
            named, indent = layout.is_named_by(header), len(text) - len(text.lstrip())
            blank = indent == 1 or (indent > 1 and (named or is_numbering(header)))
            left_out = named and width > max(layout.widths) and could_be_index(rows)
            if (blank and flush and not delimiter) or left_out:
                return ["", *header]
    return []


def header_in_comment(text: str, delimiter: str, width: int, layout: Layout) -> list[str]:
    """The headings in a comment, as numpy.savetxt writes them, if it holds nothing else."""
    text = text.lstrip("#%!/ \t")
    for header in [*_splits(text, delimiter), *_splits(text, ""), *_splits(text, ",")]:
        known = _INDEX_WORDS.union(*layout.names)
        if len(header) == width and all(w in known or len(w) == 1 for w in map(_word, header)):
            return header
    return []


def is_title(words: list[str], layout: Layout) -> bool:
    """Whether words are a phrase such as "Bond list", which only starts like an index's heading."""
    wordy = any(len(_word(word)) > 2 for word in words[1:])
    return _word(words[0]) in _INDEX_WORDS and wordy and not layout.is_named_by(words)


def data_places(header: list[str], rows: list[list[str]], layout: Layout) -> list[int]:
    """The columns that are not an index. A ValueError says why that cannot be told."""
    kept, named = list(range(len(header))), layout.places(header).values()
    for place, heading in enumerate(header):
        others = [header[other] for other in kept if other != place]
        column = [row[place : place + 1] for row in rows]
        if place not in named and _is_index(heading, column, others, place == kept[0], layout):
            kept.remove(place)
    return kept


def _is_index(
    heading: str, column: list[list[str]], others: list[str], leads: bool, layout: Layout
) -> bool:
    word, counts, complete = _word(heading), could_be_index(column), layout.is_named_by(others)
    if not leads:  # such as the key that networkx gives to parallel edges
        return complete and (word == "key" or (word in _INDEX_WORDS and counts and ["0"] in column))
    whole = all(could_be_index([cell]) for cell in column)
    if not heading or (word in _INDEX_WORDS and whole):
        highest = max([min(layout.widths) - 1, *layout.places(others)])
        if layout.names and highest < len(others) and (complete or counts):
            return True
        name = f"is called {heading!r}" if heading else "has no name"
        advice = "remove it, or name the columns for what they hold"
        raise ValueError(f"the first column {name}, like row numbers; {advice}")
    if not (complete and counts) or word == "j":  # J is what physicists call a weight
        return False
    if len(others) >= max(layout.widths) or word == "id":
        return True
    role = next(iter(layout.names[-1]))
    raise ValueError(f"{heading!r} may be row numbers; call it 'index' if so, or else {role!r}")


def is_numbering(cells: list[str]) -> bool:
    """Whether these are 0, 1, ..., as pandas calls columns that have no names."""
    return cells == [str(number) for number in range(len(cells))]


def is_numbered_header(text: str, below: list[str], delimiter: str) -> bool:
    """Whether a line is such a header for certain: it has a gap or a word above an index."""
    cells = trimmed(cells_of(text, delimiter))
    if not delimiter and text[0].isspace() and not any(row[0].isspace() for row in below):
        cells = ["", *cells]
    if len(cells) < 2 or NUMBER.fullmatch(cells[0]) or not is_numbering(cells[1:]) or not below:
        return False
    rows = (trimmed(cells_of(row, delimiter)) for row in below)
    return all(len(row) == len(cells) and row[0] for row in rows)


def may_be_numbered_header(rows: list[list[str]], by_program: bool) -> bool:
    """Whether the first row is 0, 1, ... and is written or placed unlike those below it.

    `by_program` says that the delimiter is one that people seldom type.
    """
    first, *below = rows
    if not is_numbering(first) or not below or any(len(row) != len(first) for row in below):
        return False
    floats = [column for column in zip(*below, strict=True) if all(map(is_float, column))]
    if len(floats) == len(first) or (floats and by_program and len(first) > 2):
        return True
    if any(value_of(cell) % 1 == 0 for column in floats for cell in column):
        return True  # what wrote 3.0 there would have written 1.0 in the first row
    leading = [value_of(row[0]) for row in below]
    steps = {a < b for a, b in itertools.pairwise(leading)}
    return len(steps) == 1 and min(leading) < 0 and leading[0] * (1 if True in steps else -1) < 0


def could_be_index(rows: list[list[str]]) -> bool:
    """Whether the first column holds whole numbers from 0 up, each once."""
    labels = {value_of(row[0]) for row in rows if row and NUMBER.fullmatch(row[0])}
    return len(labels) == len(rows) and all(label >= 0 and label % 1 == 0 for label in labels)


def is_float(cell: str) -> bool:
    return "." in cell or "," in cell


def _splits(text: str, delimiter: str) -> list[list[str]]:
    """The ways to cut a header. Between spaces, a heading may itself hold a space."""
    if delimiter:
        return [trimmed(cells_of(text, delimiter))]
    by_tabs = [cell.strip() for cell in text.split("\t") if cell.strip()]
    return [cells_of(text, ""), by_tabs, cells_of(_UNITS.sub("", text), "")]


def _word(heading: str) -> str:
    return re.split(r"[\W_]", heading.lower())[0]
