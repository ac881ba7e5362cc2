"""How the cost of a kernel grows with the problem, over two to four decades of size."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fastqm as fq
from fastqm.bench._case import Job, best_time
from fastqm.bench._limits import stream_pass
from fastqm.core import _files, _memory

HEADER = ("kernel", "smallest", "ns each", "largest", "ns each")
PICTURE = Path(__file__).parent.parent / "docs" / "images" / "scaling.png"


def _product(operator: fq.Operator) -> tuple[int, Job]:
    x, y = (_memory.empty(operator.shape[0], operator.dtype) for _ in range(2))
    x[:] = 1
    if isinstance(operator, fq.SpinOperator):
        operator.store(0)
    return x.size, lambda: operator.apply(x, y)[0]


def _split_step(points: int) -> tuple[int, Job]:
    box = fq.Box((points,) * 3, 10.0, centered=True)
    psi = np.exp(-sum(axis**2 for axis in np.meshgrid(*box.axes, indexing="ij", sparse=True)))
    psi /= np.linalg.norm(psi)
    steps = 10
    return psi.size, lambda: fq.split_step(box, psi, 0.01, steps, kappa=1).state.flat[0]


def _wigner(points: int) -> tuple[int, Job]:
    box = fq.Box(points, 10.0, centered=True)
    psi = np.exp(-(box.axes[0] ** 2) + 1j * box.axes[0])
    psi /= np.linalg.norm(psi)
    return points**2, lambda: fq.wigner(psi, box).values[0, 0]


SERIES: dict[str, tuple[Callable[[int], tuple[int, Job]], range | tuple[int, ...]]] = {
    "stream pass": (lambda n: (2**n, stream_pass(2**n).prepare()), range(14, 29, 2)),
    "Ising H@x, full space": (lambda n: _product(fq.ising(n, 1)), range(14, 29, 2)),
    "spin-1 Heisenberg H@x, full space": (
        lambda n: _product(fq.heisenberg(n, spin=1)),
        range(9, 18, 2),
    ),
    "Heisenberg H@x, sector, matrix-free": (
        lambda n: _product(fq.heisenberg(n, sector="ground")),
        range(24, 37, 2),
    ),
    "ten 3D split steps, with set-up": (_split_step, (31, 63, 127, 255)),
    "Wigner function": (_wigner, (255, 1023, 2047, 8191)),
}


def rows() -> Iterator[tuple[str, ...]]:
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.add_subplot(xlabel="elements of the result", ylabel="nanoseconds per element")
    for name, (prepare, parameters) in SERIES.items():
        sizes, costs = np.transpose([_cost(partial(prepare, value)) for value in parameters])
        style = {"color": "gray", "linestyle": "--"} if name == "stream pass" else {"marker": "o"}
        axes.loglog(sizes, costs, label=name, **style)
        yield name, f"{sizes[0]:,.0f}", f"{costs[0]:.3g}", f"{sizes[-1]:,.0f}", f"{costs[-1]:.3g}"
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    with _files.replacing(PICTURE) as stream:
        figure.savefig(stream, format="png", dpi=110)


def _cost(prepare: Callable[[], tuple[int, Job]]) -> tuple[int, float]:
    size, job = prepare()
    return size, 1e9 * best_time(job, 0.3)[0] / size
