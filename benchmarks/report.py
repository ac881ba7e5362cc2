"""Measure, and rewrite the tables and the plot of docs/performance.md.

    python benchmarks/report.py                 all but the records: about 20 minutes
    python benchmarks/report.py chains records  only these; records take 30 minutes and 17 GiB

A section is the text between `<!-- name -->` and `<!-- end -->`.
"""

import re
import sys
from collections.abc import Iterable
from pathlib import Path

import records
import scaling
import startup

from fastqm.bench import _machine, _run
from fastqm.bench._catalogue import all_cases
from fastqm.core import _files

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"
MODULES = {"startup": startup, "scaling": scaling, "records": records}


def markdown(header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    lines = []
    for row in (header, ("---",) * len(header)):
        lines.append(f"| {' | '.join(row)} |")
    for row in rows:
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    return "\n".join(lines)


def replace(section: str, text: str) -> None:
    pattern = rf"(<!-- {section} -->\n).*?(<!-- end -->)"
    old = PAGE.read_text(encoding="utf-8")
    page, found = re.subn(pattern, lambda m: f"{m[1]}{text}\n{m[2]}", old, count=1, flags=re.DOTALL)
    if not found:
        sys.exit(f"{PAGE.name} has no section <!-- {section} -->")
    with _files.replacing(PAGE) as stream:
        stream.write(page.encode())


def main(sections: list[str]) -> None:
    topics = all_cases()
    if unknown := set(sections) - {*topics, *MODULES}:
        sys.exit(f"no section {unknown.pop()!r}; choose from {', '.join([*topics, *MODULES])}")
    for section in sections or [*topics, "startup", "scaling"]:
        if section in topics:
            rows = (row for case in topics[section] for row in _run.cells(_run.compare(case)))
            replace(section, markdown(_run.HEADER, rows))
        else:
            replace(section, markdown(MODULES[section].HEADER, MODULES[section].rows()))
    replace("machine", _machine.summary(_machine.describe()))


if __name__ == "__main__":
    main(sys.argv[1:])
