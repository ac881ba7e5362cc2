"""A lattice from a table with rows of site, site and optional weight."""

import sys
from collections import defaultdict

from fastqm.core._tables import Row, read_table, reject

_MOST_SITES = 63
_COLUMN_NAMES = (
    ("site1", "from", "source"),
    ("site2", "to", "target"),
    ("weight", "w", "coupling", "strength", "jij"),
)


def read_bonds(
    file: str, sites: int | None, first: int, decimal_comma: bool
) -> tuple[int, list[tuple[int, int, float]]]:
    """The number of sites and the bonds, counted from 0, of a file that counts from `first`."""
    rows = read_table(file, (2, 3), names=_COLUMN_NAMES, decimal_comma=decimal_comma)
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


def _pair(file: str, row: Row, sites: int | None, first: int) -> tuple[int, int]:
    last = first + (sites or _MOST_SITES) - 1
    for site in row.values[:2]:
        if site % 1:
            reject(file, row.line, f"site {site} is not a whole number; write site, site, weight")
        if not first <= site <= last:
            advice = "check --sites" if sites else f"a lattice has at most {_MOST_SITES} sites"
            if site < first:
                advice = "drop --one-based" if site == 0 else "write site, site, weight"
            elif sites and first == 0 and site == sites:
                advice = "pass --one-based if the file counts from 1"
            reject(file, row.line, f"site {site:g} is outside {first} to {last}; {advice}")
    i, k = sorted(int(site) - first for site in row.values[:2])
    if i == k:
        reject(file, row.line, f"site {i + first} is joined to itself; remove the row")
    return i, k
