"""A released import path."""

from fastqm_kernels.simd.registers import *  # noqa: F403
