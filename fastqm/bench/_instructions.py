"""The instruction set that kernels are compiled for, and a way to measure as on a laptop.

Numba and OpenBLAS choose their code when they load, so importing this module loads neither.
"""

import os
import platform
import sys

import llvmlite.binding

_HASWELL = (
    "64bit avx avx2 bmi bmi2 cmov crc32 cx16 cx8 f16c fma fsgsbase fxsr invpcid lzcnt mmx movbe "
    "pclmul popcnt rdrnd sahf sse sse2 sse3 sse4.1 sse4.2 ssse3 xsave xsaveopt"
)
_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": ",".join(f"+{feature}" for feature in _HASWELL.split()),
    "OPENBLAS_CORETYPE": "Haswell",
}
_WIDEST_FIRST = {"+avx512f": "AVX-512", "+avx2": "AVX2", "+avx": "AVX", "+sve": "SVE"}


def native() -> str:
    """The widest vector instructions of this processor."""
    try:
        return _widest(llvmlite.binding.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot ask every system
        return _widest("")


def in_use() -> str:
    """The widest vector instructions that Numba compiles for."""
    from numba.core.registry import cpu_target

    return _widest(cpu_target.target_context.codegen().magic_tuple()[2])


def limit_to_avx2() -> None:
    """Hold Numba and OpenBLAS to AVX2, in this process and in those that it starts."""
    if native() not in ("AVX-512", "AVX2"):
        raise ValueError(
            f"--instructions avx2 needs a processor with AVX2, and this one has {native()}; "
            "leave the option out"
        )
    is_set = all(os.environ.get(name) == value for name, value in _AVX2.items())
    if "numpy" in sys.modules and not is_set:
        raise ValueError(
            "--instructions avx2 comes too late, as NumPy is loaded; run it in a fresh process"
        )
    os.environ.update(_AVX2)


def _widest(features: str) -> str:
    baseline = "NEON" if platform.machine().lower() in ("arm64", "aarch64") else "generic"
    enabled = features.split(",")
    return next((name for flag, name in _WIDEST_FIRST.items() if flag in enabled), baseline)
