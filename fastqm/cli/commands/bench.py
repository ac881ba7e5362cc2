"""`fastqm bench`: measure this machine."""

import argparse


def register(subparsers: argparse._SubParsersAction) -> None:
    summary = "time the kernels against the memory limit, SciPy and installed peers"
    parser = subparsers.add_parser(
        "bench", help=summary, description=f"Measure this machine: {summary}."
    )
    add = parser.add_argument
    add("--full", action="store_true", help="all cases: about 15 minutes and 8 GiB with the peers")
    add("--only", metavar="TEXT", help="the cases, quick or not, with TEXT in their topic or name")
    add(
        "--instructions",
        choices=("native", "avx2"),
        default="native",
        help="avx2 holds Numba and OpenBLAS to AVX2, which is all that most laptops have",
    )
    add("--list", action="store_true", help="name the cases and stop")
    add("--json", action="store_true", help="print one JSON object instead of tables")
    add("--output", metavar="FILE", help="also save the results to a .json file")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from fastqm.bench import _instructions

    if args.instructions == "avx2":
        _instructions.limit_to_avx2()  # before anything loads NumPy

    from fastqm.bench import _machine, _run
    from fastqm.bench._catalogue import all_cases
    from fastqm.core import _files, _progress, _text

    output = args.output and _files.writable("--output", args.output, (".json",))
    cases = {f"{topic}: {case.name}": case for topic, each in all_cases().items() for case in each}
    if args.only is not None:
        cases = {name: case for name, case in cases.items() if args.only.lower() in name.lower()}
        if not cases:
            raise ValueError(f"--only {args.only!r} matches no case; see --list")
    elif not (args.full or args.list):
        cases = {name: case for name, case in cases.items() if case.quick}
    if args.list:
        print(*cases, sep="\n")
        return

    largest, comparisons = _machine.largest_chains(), []
    with _progress.bar(None, "bench", len(cases), "case") as bar:
        for case in cases.values():
            bar.set_postfix_str(case.name)
            comparisons += _run.compare(case, 0.3 if case.quick else 1.0)
            bar.update()
    machine = _machine.describe()
    results = [vars(item) | {"speedup": item.speedup} for item in comparisons]
    record = {"machine": machine, "results": results, "largest_chains": largest}
    if args.json:
        print(_files.to_json(record))
    else:
        chains = [row.values() for row in largest]
        print(
            _machine.summary(machine),
            _text.table(_run.HEADER, _run.cells(comparisons)),
            "A stream pass is y = 0.5 y + x on vectors of the same size: the memory limit.",
            _text.table(("largest ring in the free memory", "energy", "with the state"), chains),
            sep="\n\n",
        )
    if output:
        _files.save_json(output, "fastqm bench", 1, record)
