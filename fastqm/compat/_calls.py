"""Who serves a call, fastqm or the package that it was meant for; and the record of that.

This module is imported before the user's script runs, so it needs nothing but the standard library.
"""

import functools
import sys
import threading
import time
from collections.abc import Callable
from types import TracebackType
from typing import Any, NamedTuple, TypeVar

from fastqm.core import _text

_Result = TypeVar("_Result")

SMALL = 10_000
"""The dimension below which calls go straight to the original."""

# In estimated seconds of the original. Estimates, unlike clocks, decide alike in every run.
_SETTING_UP = 0.02  # what fastqm spends on any call
_LOADING = 0.6  # and on the first one, for Numba and the cached kernels

_LIBRARIES = {"fastqm", "scipy", "quspin", "qutip"}


class Declined(Exception):
    """The original should serve this call; the message says why."""


class _Kind(NamedTuple):
    """Calls that share a line of the report."""

    place: str
    name: str
    server: str
    remark: str


class _State:
    def __init__(self) -> None:
        self.threshold: int | None = None
        self.foregone = 0.0
        """The estimated seconds of all calls that were large enough to serve."""
        self.calls: dict[_Kind, tuple[int, float]] = {}
        self.notes: list[str] = []


state = _State()
_thread = threading.local()


def least(default: int) -> int:
    """The smallest dimension that gets a treatment, unless the user has set a threshold."""
    return default if state.threshold is None else state.threshold


def saving_time() -> bool:
    """Whether estimates of time decide who serves, and not the user's threshold."""
    return state.threshold is None


def require_large(dimension: int, default: int = SMALL) -> None:
    if dimension < least(default):
        raise Declined(f"small: dimension {dimension}")


def require_worthwhile(seconds: float) -> None:
    """Decline work that the original finishes before fastqm has begun, until it adds up."""
    if not saving_time():
        return
    if seconds < _SETTING_UP:
        raise Declined("small: little work")
    state.foregone += seconds
    if state.foregone < _LOADING:
        raise Declined("small: too little work so far to repay loading the kernels")


def note(remark: str) -> None:
    """Add to the report of the call that is being served, if there is one."""
    call = getattr(_thread, "call", None)
    if call is not None and remark not in call.remarks:
        call.remarks.append(remark)


class Call:
    """One call of the user's. Those that it makes in turn are neither served nor recorded."""

    def __init__(self, name: str, peer: str) -> None:
        self._name, self._peer = name, peer
        self.served = False
        self.remarks: list[str] = []

    def __enter__(self) -> "Call":
        self._nested = getattr(_thread, "call", None) is not None
        if not self._nested:
            _thread.call, self._start = self, time.perf_counter()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._nested:
            _thread.call = None
            server = "fastqm" if self.served else self._peer
            kind = _Kind(_place(), self._name, server, "; ".join(self.remarks))
            count, seconds = state.calls.get(kind, (0, 0.0))
            state.calls[kind] = count + 1, seconds + time.perf_counter() - self._start

    def attempt(self, fast: Callable[..., _Result], /, *args: Any, **kwargs: Any) -> _Result | None:
        """The result of `fast`, with `served` set; whatever stops it only leaves a remark."""
        if self._nested:
            return None
        try:
            result = fast(*args, **kwargs)
        except Declined as reason:
            self.remarks = [str(reason)]
        except Exception as error:
            self.remarks = [" ".join(f"{type(error).__name__}: {error}".split())[:200]]
        else:
            self.served = True
            return result
        return None


def stand_in(
    name: str, peer: str, fast: Callable[..., Any], original: Callable[..., Any]
) -> Callable[..., Any]:
    """A function like `original` that tries `fast` first."""

    @functools.wraps(original)
    def either(*args: Any, **kwargs: Any) -> Any:
        with Call(name, peer) as call:
            result = call.attempt(fast, *args, **kwargs)
            try:
                return result if call.served else original(*args, **kwargs)
            except BaseException as error:
                error.__traceback__ = below(error)
                raise

    return either


def below(error: BaseException) -> TracebackType | None:
    """The traceback without the frame that caught it, which a bare `raise` does not add again."""
    return error.__traceback__ and error.__traceback__.tb_next


def unpatched(function: Callable[..., Any]) -> Callable[..., Any]:
    """A peer's own function, whether or not `install` has replaced it."""
    return getattr(function, "fastqm_replaces", function)


def report() -> str:
    """A table of the calls since `install`: who served each, and how or why."""
    rows = [
        (kind.place, kind.name, count, f"{seconds:.3f}", kind.server, kind.remark)
        for kind, (count, seconds) in list(state.calls.items())
    ]
    header = "line", "call", "times", "seconds", "served by", "how or why"
    table = _text.table(header, rows) if rows else "no call that fastqm stands in for was made"
    return "\n".join([table, *state.notes])


def _place() -> str:
    """The line of the user's code that led to this call."""
    frame = sys._getframe(2)
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
    file = frame.f_code.co_filename.replace("\\", "/").rpartition("/")[2]
    return f"{file}:{frame.f_lineno}"
