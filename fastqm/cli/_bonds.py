"""A lattice from a table with rows of site, site and optional weight."""

import sys
from collections import Counter, defaultdict

from fastqm.cli._networkx import as_plain_rows
from fastqm.core._table_header import Layout, could_be_index, is_float, is_numbering
from fastqm.core._table_lines import read_lines, reject, value_of
from fastqm.core._tables import NUMBERED_HEADER, Row, Table, parse_table

_MOST_SITES = 63
_SELF_ADVICE = "remove the row, or the first column if it is row numbers"
_COLUMN_NAMES = (
    ("site1", "from", "source"),
    ("site2", "to", "target"),
    ("weight", "w", "coupling", "strength", "jij"),
)
_LAYOUT = Layout((2, 3), _COLUMN_NAMES)


def read_bonds(
    file: str, sites: int | None, first: int, decimal_comma: bool
) -> tuple[int, list[tuple[int, int, float]]]:
    """The number of sites and the bonds, counted from 0, of a file that counts from `first`."""
    lines = as_plain_rows(file, read_lines(file), (*_COLUMN_NAMES[2], "j"))
    table = parse_table(file, lines, _LAYOUT, decimal_comma)
    _refuse_lookalikes(file, table, first)
    rows = table.rows
    weights: dict[tuple[int, int], float] = defaultdict(float)
    repeats = []
    for row in rows:
        pair = _pair(file, row, sites, first)
        if pair in weights:
            repeats.append(row.line)
        weights[pair] += row.values[2] if len(row.values) == 3 else 1.0
    if sites is None:
        if first == 0 and min(weights)[0] > 0:
            advice = "pass --one-based if they count from 1, or --sites if site 0 has no bond"
            reject(file, min(rows, key=lambda r: min(r.values[:2])).line, f"no site is 0; {advice}")
        sites = 1 + max(k for _, k in weights)
    if repeats:
        others = f" (as do {len(repeats) - 1} more lines)" if len(repeats) > 1 else ""
        note = f"'{file}', line {repeats[0]} repeats a bond{others}; the weights add up"
        print(f"fastqm: {note}", file=sys.stderr)
    return sites, [(*pair, weight) for pair, weight in weights.items()]


def _refuse_lookalikes(file: str, table: Table, first: int) -> None:
    """Other ways to save a lattice can also come out as rows of two or three numbers."""
    if _LAYOUT.places(table.header):
        return
    rows, line = [row.values for row in table.rows], table.rows[0].line
    if rows == list(zip(*rows, strict=False)) and not any(row[i] for i, row in enumerate(rows)):
        advice = "list one bond in each row, under the header source target"
        reject(file, line, f"this looks like an adjacency matrix; {advice}")
    if not table.header and is_numbering(table.cells[0]):
        above_an_index = len(rows[0]) == 2 and len(rows) > 2 and _is_indexed(table.cells[1:], first)
        if above_an_index or _starts_with_a_stray_bond(rows):
            reject(file, line, NUMBERED_HEADER)
    if _is_indexed(table.cells, first):
        advice = "save without them (index=False), or add a header such as source target weight"
        reject(file, line, f"the first column may be row numbers; {advice}")


def _starts_with_a_stray_bond(rows: list[tuple[float, ...]]) -> bool:
    """Whether the first bond is the only one that is repeated, or spoils a regular lattice."""
    if len(set(map(len, rows))) > 1:
        return False
    bonds = Counter(frozenset(row[:2]) for row in rows)
    if bonds.pop(frozenset(rows[0][:2])) > max(bonds.values(), default=1):
        return True
    neighbours = Counter(site for row in rows[1:] for site in row[:2])
    return len(set(neighbours.values())) == 1 and min(neighbours[0], neighbours[1]) > 1


def _is_indexed(cells: list[list[str]], first: int) -> bool:
    """Whether the rows can be read as row numbers, and distinct bonds that leave out no site."""
    if not could_be_index(cells) or any(len(row) != 3 for row in cells):
        return False
    if any(is_float(left) != is_float(right) for _, left, right in cells):
        return False
    bonds = {frozenset(map(value_of, row[1:])) for row in cells}
    sites = frozenset().union(*bonds)
    distinct = len(bonds) == len(cells) and all(len(bond) == 2 for bond in bonds)
    return distinct and sites == set(range(first, first + len(sites)))


def _pair(file: str, row: Row, sites: int | None, first: int) -> tuple[int, int]:
    last = first + (sites or _MOST_SITES) - 1
    for site in row.values[:2]:
        if site % 1:
            reject(file, row.line, f"site {site} is not a whole number; write site, site, weight")
        if not first <= site <= last:
            advice = "check --sites" if sites else f"a lattice has at most {_MOST_SITES} sites"
            if site < first:
                advice = "write site, site, weight"
                if site == 0:
                    advice = "drop --one-based, or any header or row numbers that count from 0"
            elif sites and first == 0 and site == sites:
                advice = "pass --one-based if the file counts from 1"
            reject(file, row.line, f"site {site:g} is outside {first} to {last}; {advice}")
    i, k = sorted(int(site) - first for site in row.values[:2])
    if i == k:
        reject(file, row.line, f"site {i + first} is joined to itself; {_SELF_ADVICE}")
    return i, k
