"""The calls whose results are recorded for each release."""

import math
from pathlib import Path

import numpy as np

import fastqm as fq

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))

_SITES = np.arange(16).reshape(4, 4)
_RIGHT, _DOWN = (np.roll(_SITES, -1, axis).ravel().tolist() for axis in (1, 0))
_TORUS = [(i, step[i]) for i in range(16) for step in (_RIGHT, _DOWN)]

# The file's name: the model with its arguments, those of eigensolve, and the exact lowest energy.
CHECKPOINTS = {
    "ising10-first-pass": (fq.ising, {"n": 10, "b": 1}, {}, -3.196226610750),
    "ring18-second-pass": (fq.heisenberg, {"n": 18, "sector": "ground"}, {}, -8.022749087033),
    "torus16-energy": (
        fq.heisenberg,
        {"n": 16, "bonds": _TORUS, "sector": "ground"},
        {"vectors": False},
        -11.228483208429,
    ),
    "ring10-single-three-levels": (
        fq.heisenberg,
        {"n": 10, "dtype": "float32"},
        {"k": 3},
        -4.515446354492,
    ),
}
SPLIT_CHECKPOINTS = {
    "two-ranks-ising10": (fq.ising, {"n": 10, "b": 1}, {}, -3.196226610750),
    "two-ranks-ring18": (fq.heisenberg, {"n": 18, "sector": "ground"}, {}, -8.022749087033),
}

_SWEEP = "sweep ising --sites 6 --fields 0.5 1.5 --points 3"
COMMANDS = {
    "chain.npz": "chain heisenberg --sites 10 --levels 3",
    "chain.json": "chain ising --sites 8 --field 1",
    "sweep.csv": _SWEEP,
    "sweep.json": _SWEEP,
    "levels.npz": "levels {table} --levels 3 --points 127 --interpolation cubic",
    "condensate.npz": "condensate --atoms 100 --trap 100 --points 15",
    "bench.json": "bench --only 6j",
}

_RING = {"momentum": 0, "reflection": 1}
# The sites, the spin and the labels.
SECTORS = {
    "full space": (6, 0.5, {}),
    "full space, spin 1": (4, 1, {}),
    "sz": (10, 0.5, {"sz": 1}),
    "sz, in blocks": (16, 0.5, {"sz": 0}),
    "parity": (9, 0.5, {"sz_parity": -1}),
    "momentum": (12, 0.5, {"sz": -1, "momentum": 5}),
    "odd labels": (12, 0.5, {"sz": 0, "momentum": 6, "reflection": -1, "flip": -1}),
    "no sz": (10, 0.5, {"flip": 1, **_RING}),
    "many blocks": (22, 0.5, {"sz": 0, "flip": 1, **_RING}),
    "64-bit states": (40, 0.5, {"sz": 17, "momentum": 3}),
    "spin 1": (7, 1, {"sz": 0, "momentum": 2, "flip": -1}),
    "spin 5/2": (4, 2.5, {"sz": 1, **_RING}),
    "torus": (16, 0.5, {"sz": 2, "permutations": [(_RIGHT, 1), (_DOWN, 2)]}),
}
SEEDS = {
    f"seed {seed}, {dtype}": (seed, dtype)
    for seed, dtype in [(0, "float64"), (7, "float64"), (0, "float32"), (0, "complex128")]
}


def arguments(name, folder):
    """The command line that writes the file `name` in `folder`."""
    words = COMMANDS[name].split()
    if "{table}" in words:
        x, table = np.linspace(-6, 6, 49), folder / "oscillator.txt"
        np.savetxt(table, np.column_stack([x, x**2 / 2]))
        words[words.index("{table}")] = str(table)
    return [*words, "--output", str(folder / name)]


def fingerprint(n, spin, labels):
    """Numbers that change if a sector's basis is reordered, or its vectors change their phases."""
    bonds = _TORUS if "permutations" in labels else None
    H = fq.heisenberg(n, delta=0.7, spin=spin, bonds=bonds, sector=fq.Sector(**labels))
    x = np.cos(np.arange(H.shape[0]) ** 2 % 1009)
    images = [H @ x, H.basis.expand(x)] if n <= 16 else [H @ x]
    sums = [
        np.cos(m * np.arange(y.size) % 1013) @ y / math.sqrt(x.size)
        for y in images
        for m in (1, 7, 50)
    ]
    return [H.shape[0], *np.real(sums).tolist(), *np.imag(sums).tolist()]


def vectors_seen(seed, dtype, checkpoint):
    """The leading entries, as a real unit vector, of each vector that a solve multiplies."""
    seen = []

    class Watched(fq.Operator):
        def _product(self, x):
            leading = x[:8].view(x.real.dtype).astype(float)
            seen.append((leading / (np.linalg.norm(leading) or 1)).tolist())
            return np.arange(x.size) ** 0.25 * x

    fq.eigensolve(Watched(300, dtype), seed=seed, checkpoint=checkpoint)
    return seen
