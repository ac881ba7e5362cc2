"""A Markdown page of results, whose tables can be brought up to date a case at a time."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from fastqm.bench import _run
from fastqm.bench._case import Case
from fastqm.core import _files

_LIMITED = "with AVX2"
_Rows = dict[tuple[str, str], dict[str, str]]  # the cells by column, for each case and rival


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


class Page:
    """A section is the text between `<!-- name -->` and `<!-- end -->`."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def write(self, section: str, text: str) -> None:
        found = self._find(section)
        page = f"{found.string[: found.start(1)]}{text}\n{found.string[found.end(1) :]}"
        with _files.replacing(self.path) as stream:
            stream.write(page.encode())

    def enter(
        self, topic: str, cases: list[Case], comparisons: list[_run.Comparison], is_limited: bool
    ) -> None:
        """Put these results into a topic's table, and keep its other rows that `cases` have."""
        rows = _parse(self._find(topic)[1])
        for item in comparisons:
            row = rows.setdefault((item.case, item.rival), {"against": item.rival})
            if item.rival_seconds is None and row.get("result"):
                continue  # a peer that is not installed here erases nothing
            cells = dict(zip(_run.HEADER, _run.cells([item])[0], strict=True))
            if is_limited:
                missed = ", missed" if item.missed else ""
                row[_LIMITED] = f"{cells['fastqm']}, {cells['result']}{missed}"
                row.setdefault("target", cells["target"].removesuffix(missed))
            else:
                row |= cells
        self.write(topic, _format(rows, cases))

    def _find(self, section: str) -> re.Match[str]:
        pattern = rf"<!-- {re.escape(section)} -->\n(.*?)<!-- end -->"
        if found := re.search(pattern, self.path.read_text(encoding="utf-8"), re.DOTALL):
            return found
        raise ValueError(f"{self.path.name} has no section <!-- {section} -->; add one")


def _parse(table: str) -> _Rows:
    lines = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()]
    rows: _Rows = {}
    case = ""
    for line in lines[2:]:
        row = dict(zip(lines[0], line, strict=True))
        case = row["case"] or case
        rows[case, row["against"]] = row
    return rows


def _format(rows: _Rows, cases: list[Case]) -> str:
    shown = []
    for case in cases:
        keys = [(case.name, rival.name) for rival in case.rivals]
        if found := [rows[key] for key in keys if key in rows]:
            shown.append(found[0] | {"case": case.name})
            shown += [row | {"case": "", "fastqm": ""} for row in found[1:]]
    header = list(_run.HEADER)
    if any(row.get(_LIMITED) for row in shown):
        header.append(_LIMITED)
    return markdown(header, ([row.get(column, "") for column in header] for row in shown))
