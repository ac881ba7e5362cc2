"""The one place that sets compiler flags and decides how compiled code is cached."""

import contextlib
import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_RELAXED = {"contract", "reassoc", "nsz", "arcp"}
_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^from fastqm_kernels\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on first use, without the GIL, and keep the result on disk."""
    return _cached(_compile(function, fastmath=_RELAXED))


def strict_kernel(function: Callable[..., Any]) -> Any:
    """Like `kernel`, for code that relies on the order of its floating-point operations."""
    return _cached(_compile(function, fastmath=False))  # left unset, it is the first caller's


def inline(function: Callable[..., Any]) -> Any:
    """A helper that is compiled into the kernels that call it."""
    return _compile(function, fastmath=_RELAXED, forceinline=True, no_cpython_wrapper=True)


def _compile(function: Callable[..., Any], **flags: Any) -> Any:
    return numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **flags)(function)


def _cached(dispatcher: Any) -> Any:
    # Without a writable folder Numba raises; the kernel is then compiled once per process.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(dispatcher.py_func)
    return dispatcher


class _Cache(FunctionCache):
    """Numba's disk cache with one file per signature, named after all that shapes its code.

    Numba alone notices neither an edited helper in another file nor a changed flag, and its shared
    index can pair a signature with the wrong code when two processes compile at once.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # a damaged file, whatever the symptom: compile again
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk must not stop the calculation
            super().save_overload(sig, data)

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        source = Path(self._py_func.__code__.co_filename)
        flags = (numba.__version__, numba.config.BOUNDSCHECK, str(numba.config.OPT))
        identity = (str(sig), codegen.magic_tuple(), flags, _fingerprint(source))
        digest = hashlib.sha256(repr(identity).encode()).hexdigest()[:20]
        name = f"{self._impl.filename_base}-{digest}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, digest)
        return digest


def _fingerprint(source: Path) -> list[str]:
    """Digests of a module and of every kernel module that it imports, directly or not."""
    seen, queue = {}, [source]
    while queue:
        path = queue.pop()
        if path not in seen:
            seen[path], imported = _scan(path)
            queue += imported
    return sorted(seen.values())


@functools.cache
def _scan(path: Path) -> tuple[str, list[Path]]:
    text = path.read_text(encoding="utf-8")
    imported = []
    for module, names in _IMPORT.findall(text):
        base = _PACKAGE.joinpath(*module.split("."))
        imported += [base.with_suffix(".py"), base / "__init__.py"]
        imported += [base / f"{name}.py" for name in re.findall(r"\w+", names)]
    return hashlib.sha256(text.encode()).hexdigest(), [p for p in imported if p.is_file()]


@functools.cache
def _announce() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("fastqm: compiling kernels for this machine (first use only)", file=sys.stderr)
