"""Decorators for the parts of a sector kernel, which only borrow arrays from their caller.

Numba counts the references to every array of a tuple that changes hands, with atomic instructions
that cost many times what a matrix element does. These parts are compiled without counting, so they
can neither allocate an array nor return one.

A variable that is passed to them starts as `np.int64(0)`: a literal 0 would get a copy of its own.
"""

from collections.abc import Callable
from typing import Any

from fastqm_kernels import jit


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into its callers."""
    return _with(jit.inline(function), _nrt=False)


def pasted(function: Callable[..., Any]) -> Any:
    """Code that becomes part of its caller before Numba compiles it, and counts if that does.

    Compiled apart, it would compile all that it calls once more.
    """
    return _with(jit.inline(function), inline="always")


def stage(function: Callable[..., Any]) -> Any:
    """A loop that stays a function of its own, for kernels to call."""
    return _with(jit.inline(function), _nrt=False, forceinline=False)


def allocating_stage(function: Callable[..., Any]) -> Any:
    """The exception: a stage that does count, whoever calls it, and so may allocate."""
    return _with(jit.inline(function), _nrt=True, forceinline=False)


def borrowing_kernel(function: Callable[..., Any]) -> Any:
    """A stage that Python can call too."""
    return _with(jit.kernel(function), _nrt=False)


def _with(dispatcher: Any, **options: bool | str) -> Any:
    dispatcher.targetoptions.update(options)
    return dispatcher
