"""The memory limit that matrix-free kernels are measured against."""

from fastqm.bench._case import Job, Rival
from fastqm.core import _memory
from fastqm_kernels import vectors
from fastqm_kernels.threads import parallel


def stream_pass(size: int, most: float | None = None) -> Rival:
    """The threaded loop y = 0.5 y + x over `size` doubles; fastqm may take `most` such passes."""

    def prepare() -> Job:
        x, y = _memory.empty(size, float), _memory.empty(size, float)
        x[:] = y[:] = 1.0
        return lambda: sum(parallel(vectors.stream, size, x, y))

    return Rival("stream pass", prepare, most and 1 / most, tolerance=None)
