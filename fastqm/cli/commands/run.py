"""`fastqm run`: an unchanged script, with fastqm behind SciPy, QuSpin and QuTiP."""

import argparse


def register(subparsers: argparse._SubParsersAction) -> None:
    summary = "run an unchanged SciPy, QuSpin or QuTiP script, faster"
    parser = subparsers.add_parser(
        "run",
        help=summary,
        usage="%(prog)s [-h] [--report] [--threshold N] script.py [arguments]",
        description="Run a Python script with fastqm serving its large SciPy, QuSpin and QuTiP "
        "calls. Whatever follows the script's name is passed to the script.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("--report", action="store_true", help="then list who served each call, on standard error")
    add(
        "--threshold",
        type=int,
        metavar="N",
        help="serve all calls from dimension N on (default: those where that saves time)",
    )
    add("command", nargs=argparse.REMAINDER, metavar="script.py", help="and its arguments")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from fastqm.compat._script import run_script

    command = args.command[1:] if args.command[:1] == ["--"] else args.command
    if not command:
        raise ValueError("name the script to run: fastqm run script.py [arguments]")
    run_script(command[0], command[1:], args.threshold, args.report)
