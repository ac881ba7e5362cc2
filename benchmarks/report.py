"""Measure, and rewrite the tables and the plot of docs/performance.md.

    python benchmarks/report.py                   all but the records: about 25 minutes
    python benchmarks/report.py chains records    only these; records take hours and 19 GiB
    python benchmarks/report.py --only "n=26"     only the cases with this in their topic or name
    python benchmarks/report.py a.json b.json     measure nothing; take saved `fastqm bench` files

Rows that are not measured stay as they are. A run with `--instructions avx2` on a processor that
has more, or a file from one, fills the column "with AVX2". Of two files the newer counts.

A section is the text between `<!-- name -->` and `<!-- end -->`.
"""

import argparse
import importlib
import json
import sys
from pathlib import Path

from fastqm.bench import _instructions

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"
MODULES = "startup", "scaling", "records"


def measure(sections: list[str], only: str | None) -> None:
    from fastqm.bench import _machine, _page, _run
    from fastqm.bench._catalogue import all_cases

    topics, machine, page = all_cases(), _machine.describe(), _page.Page(PAGE)
    is_limited = _machine.is_limited(machine)
    known = [*topics] if is_limited or only else [*topics, *MODULES]
    if unknown := set(sections) - set(known):
        sys.exit(f"no section {unknown.pop()!r} for these options; choose from {', '.join(known)}")
    sections = sections or [name for name in known if name != "records"]
    chosen = [
        (topic, case)
        for topic in sections
        for case in topics.get(topic, [])
        if (only or "").lower() in f"{topic}: {case.name}".lower()
    ]
    if only and not chosen:
        sys.exit(f"--only {only!r} matches no case; see fastqm bench --list")
    for topic, case in chosen:
        comparisons = _run.compare(case)
        print(*map(" | ".join, _run.cells(comparisons)), sep="\n", flush=True)
        page.enter(topic, topics[topic], comparisons, is_limited)
    for name in sections:
        if name in MODULES:
            module = importlib.import_module(name)
            page.write(name, _page.markdown(module.HEADER, module.rows()))
    if not is_limited:
        page.write("machine", _machine.summary(machine))


def take(files: list[Path]) -> None:
    from fastqm.bench import _machine, _page, _run
    from fastqm.bench._catalogue import all_cases

    topics, page = all_cases(), _page.Page(PAGE)
    for file in sorted(files, key=lambda file: file.stat().st_mtime):
        record = json.loads(file.read_text(encoding="utf-8"))
        is_bench = (record.get("format"), record.get("version")) == ("fastqm bench", 1)
        if not is_bench or "instructions" not in record["machine"]:
            print(f"{file}: skipped, as it is no bench file that names its instructions")
            continue
        machine, results = record["machine"], record["results"]
        for result in results:
            del result["speedup"]
        for topic, cases in topics.items():
            names = {case.name for case in cases}
            if found := [_run.Comparison(**each) for each in results if each["case"] in names]:
                page.enter(topic, cases, found, _machine.is_limited(machine))
                print(f"{file}: {len(found)} rows of {topic}, {machine['instructions']}")
        if not _machine.is_limited(machine):
            page.write("machine", _machine.summary(machine))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="SECTION or FILE.json")
    parser.add_argument("--only", metavar="TEXT")
    parser.add_argument("--instructions", choices=("native", "avx2"), default="native")
    args = parser.parse_args()
    files = [Path(name) for name in args.names if name.endswith(".json")]
    sections = [name for name in args.names if not name.endswith(".json")]
    try:
        if args.instructions == "avx2":
            _instructions.limit_to_avx2()  # the other imports wait for this, as they load NumPy
        if files:
            take(files)
        if sections or args.only or not files:
            measure(sections, args.only)
    except (ValueError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
