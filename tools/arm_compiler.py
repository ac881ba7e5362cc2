"""Compile kernels natively for an emulated Python, in which LLVM would be far too slow.

arm.py runs this file twice. As a pytest plugin under the emulator, it orders each kernel just
before Numba looks in its disk cache. As a native program, it compiles the orders into that cache.
"""

import importlib.util
import os
import pickle
import sys
import threading
import traceback
import warnings
from typing import Any

from llvmlite import binding

TRIPLE = "aarch64-unknown-linux-gnu"


def pytest_configure() -> None:
    from numba.core.caching import FunctionCache

    sending, receiving = map(int, os.environ["ARM_COMPILER_PIPES"].split())
    load, lock = FunctionCache.load_overload, threading.Lock()

    def order_and_load(cache: Any, signature: tuple, context: object) -> object:
        if (found := load(cache, signature, context)) is not None:
            return found
        function = cache._py_func
        order = function.__module__, function.__code__.co_filename, function.__name__, signature
        with lock:
            os.write(sending, pickle.dumps(order))
            os.read(receiving, 1)
        if (found := load(cache, signature, context)) is None:
            warnings.warn(f"{function.__name__} is compiled under the emulator", stacklevel=1)
        return found

    FunctionCache.load_overload = order_and_load


def compile_kernel(module: str, file: str, name: str, signature: tuple) -> None:
    if module.startswith("fastqm_kernels."):
        importlib.import_module(module)
    elif module not in sys.modules:  # a test, under the name that pytest gave it
        spec = importlib.util.spec_from_file_location(module, file)
        assert spec and spec.loader
        sys.modules[module] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[module])
    getattr(sys.modules[module], name).compile(signature)


def serve() -> None:
    """Make Numba, which must not have been imported yet, take this machine for an ARM one."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    binding.get_process_triple = binding.get_default_triple = lambda: TRIPLE
    binding.Target.from_default_triple = lambda: binding.Target.from_triple(TRIPLE)
    while True:
        try:
            order = pickle.load(sys.stdin.buffer)
        except EOFError:
            os._exit(0)  # at once, as finalizers would run ARM code
        try:
            compile_kernel(*order)
        except Exception:  # the emulated Numba then tries, and its test shows the error
            traceback.print_exc()
        os.write(sys.stdout.fileno(), b".")


if __name__ == "__main__":
    serve()
