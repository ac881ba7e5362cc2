"""Run a script as `python script.py` would."""

import atexit
import builtins
import contextlib
import importlib.machinery
import os
import signal
import sys
from collections.abc import Sequence
from types import ModuleType, TracebackType

from fastqm.compat import _calls
from fastqm.compat._install import install

_displaced: list[ModuleType] = []  # the caller's __main__ is still running


def run_script(path: str, arguments: Sequence[str], threshold: int | None, report: bool) -> None:
    """Run it under `install`. An uncaught exception is printed, and ends in SystemExit."""
    with open(path, "rb") as file:
        source = file.read()
    install(threshold)
    process = os.getpid()
    try:
        _run_as_main(source, path, arguments)
    finally:
        if report and os.getpid() == process:
            with contextlib.suppress(OSError, ValueError):  # the script may have closed it
                sys.stdout.flush()
            print(_calls.report(), file=sys.__stderr__)


def _run_as_main(source: bytes, path: str, arguments: Sequence[str]) -> None:
    location = os.path.join(os.getcwd(), path)
    main = ModuleType("__main__")
    vars(main).update(
        __file__=location,
        __cached__=None,
        __builtins__=builtins,
        __annotations__={},
        __loader__=importlib.machinery.SourceFileLoader("__main__", location),
    )
    _displaced.append(sys.modules["__main__"])
    sys.modules["__main__"], sys.argv = main, [path, *arguments]
    if not sys.flags.safe_path:
        sys.path[0] = os.path.dirname(os.path.realpath(path))
    atexit.register(_end_by_interrupt)  # before the script's own handlers, so that it runs last
    try:
        exec(compile(source, location, "exec", dont_inherit=True), vars(main))
    except SystemExit:
        raise
    except BaseException as error:
        failure = error
    else:
        return
    failure.__traceback__ = _without_fastqm(failure.__traceback__)
    sys.last_type, sys.last_value = type(failure), failure
    sys.last_traceback = failure.__traceback__
    sys.excepthook(type(failure), failure, failure.__traceback__)
    sys.exit(130 if isinstance(failure, KeyboardInterrupt) else 1)


def _without_fastqm(traceback: TracebackType | None) -> TracebackType | None:
    """Drop the frames that running under fastqm has added: this one, and those of stand-ins."""
    kept = []
    while traceback is not None:
        if traceback.tb_frame.f_globals.get("__name__") not in _GO_BETWEENS:
            kept.append(traceback)
        traceback = traceback.tb_next
    for entry in reversed(kept):
        entry.tb_next, traceback = traceback, entry
    return traceback


def _end_by_interrupt() -> None:
    """A shell stops its loop only if the program has died of the signal, as Python does."""
    if os.name == "posix" and isinstance(getattr(sys, "last_value", None), KeyboardInterrupt):
        sys.stdout.flush()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)


_GO_BETWEENS = {
    f"fastqm.compat.{name}"
    for name in ("_script", "_install", "_calls", "_deferred", "_hamiltonian", "_quantum_operator")
}
