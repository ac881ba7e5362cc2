"""The thread count, as users see it."""

from fastqm_kernels.threads import get_threads, set_threads

__all__ = ["get_threads", "set_threads"]
