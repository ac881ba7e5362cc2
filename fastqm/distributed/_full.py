"""Products in the full space: slabs are exchanged, and the usual kernels act on each."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._basis import Basis
from fastqm.bases._product import Product
from fastqm.core import _memory, _vectors
from fastqm.distributed._mpi import Communicator, overlap
from fastqm.distributed._slabs import SlabMatrix, Slabs, moving
from fastqm.terms._strings import Strings

_PLAN, _SLAB = 1, 2  # tags


class _Step(NamedTuple):
    """Add `product` of the slab `source` to the slab `target`."""

    target: int
    source: int
    product: Product
    opens: bool
    """Whether this is the first step that writes to the target."""


class SlabProduct(Product):
    """y = a (H - shift) x + c y on this rank's slabs, returning its part of Re <x, y>.

    What stays within a block of slabs takes one call of the kernel. The rest goes slab by slab,
    each on its way while the one before is being added.
    """

    def __init__(
        self, strings: Strings, slabs: Slabs, ranks: Communicator, dtype: np.dtype
    ) -> None:
        self._slabs, self._ranks, self._dtype = slabs, ranks, dtype
        self._first = slabs.firsts[ranks.rank]
        self._kernels: dict[tuple, Product] = {}
        self._steps: list[_Step] = []
        self._blocks: list[tuple[range, Product, list[int]]] = []
        for block, fixed in slabs.blocks(ranks.rank):
            inner = SlabMatrix(moving(strings, fixed, False), fixed, slabs.levels)
            outer = SlabMatrix(moving(strings, fixed), slabs.leading, slabs.levels)
            unreached = []
            for target in block:
                row = outer.row(target)
                for number, (source, part) in enumerate(row.items()):
                    product = self._kernel(part, slabs.leading)
                    self._steps.append(_Step(target, source, product, number == 0))
                if not row:
                    unreached.append(target)
            prefix = block.start // len(block)
            product = self._kernel(inner.row(prefix).get(prefix, {}), fixed)
            self._blocks.append((block, product, unreached))
        self._sends = self._ask_owners()

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        ranks, overlaps = self._ranks, []
        *inboxes, work = (_memory.empty(self._slabs.size, x.dtype) for _ in range(3))

        def exchange(number: int) -> Iterator[None]:
            sends = self._sends.get(number, ())
            pending = [ranks.send(self._part(x, slab), rank, _SLAB) for rank, slab in sends]
            if step := self._steps[number] if number < len(self._steps) else None:
                if (owner := self._slabs.owner(step.source)) == ranks.rank:
                    source = self._part(x, step.source)
                else:
                    source = inboxes[number % 2]
                    pending.append(ranks.receive(source, owner, _SLAB))
            yield
            ranks.wait(pending)
            if step and y.size:
                step.product(source, self._part(y, step.target), a, c if step.opens else 1.0, 0.0)
            elif step:
                step.product(source, work, a, 0.0, 0.0)
                overlaps.append(_vectors.dot(self._part(x, step.target), work))

        overlap(map(exchange, range(max(len(self._steps), max(self._sends, default=-1) + 1))))
        for block, product, unreached in self._blocks:
            begun = y.size > 0 and len(unreached) < len(block)
            if begun and c != 1:
                for part in (self._part(y, slab) for slab in unreached):
                    np.multiply(part, c, out=part) if c else part.fill(0)
            own, out = (self._part(vector, block.start, len(block)) for vector in (x, y))
            overlaps.append(product(own, out, a, 1.0 if begun else c, shift))
        return float(sum(overlaps))

    def _part(self, vector: NDArray, slab: int, count: int = 1) -> NDArray:
        start = (slab - self._first) * self._slabs.size
        return vector[start : start + count * self._slabs.size]

    def _kernel(self, strings: Strings, fixed: int) -> Product:
        """The one-process product on all sites but the first `fixed`."""
        if (key := (fixed, *strings.items())) not in self._kernels:
            space = Basis(self._slabs.n - fixed, self._slabs.levels)
            self._kernels[key] = space.product(strings, self._dtype)
        return self._kernels[key]

    def _ask_owners(self) -> dict[int, list[tuple[int, int]]]:
        """Tell the others which slabs this rank needs when. Return {step: [(rank, slab), ...]}."""
        ranks, needs = self._ranks, defaultdict(list)
        for number, step in enumerate(self._steps):
            if (owner := self._slabs.owner(step.source)) != ranks.rank:
                needs[owner].append((number, step.source))
        outgoing, incoming = np.zeros((2, ranks.size), np.int64)
        outgoing[list(needs)] = list(map(len, needs.values()))
        ranks.wait([ranks.transpose(outgoing, incoming)])
        asked = {r: np.empty((count, 2), np.int64) for r, count in enumerate(incoming) if count}
        ranks.wait(
            [ranks.send(np.array(pairs, np.int64), r, _PLAN) for r, pairs in needs.items()]
            + [ranks.receive(pairs, r, _PLAN) for r, pairs in asked.items()]
        )
        sends = defaultdict(list)
        for rank, pairs in asked.items():
            for number, slab in pairs.tolist():
                sends[number].append((rank, slab))
        return sends
