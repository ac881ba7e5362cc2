"""Write a Jastrow state into a vector.

The sites are cut into a few *parts*. An amplitude is then a product of table entries, one for each
two parts. NumPy looks them up fast enough, and so nothing has to be compiled.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._basis import Basis
from fastqm.bases._ranking import digit_bits
from fastqm.bases._sector import SectorBasis
from fastqm.spins._walkers import Jastrow
from fastqm_kernels.threads import parallel

_PART_BITS = 8
_BATCH = 1 << 15  # amplitudes, which stay in the cache
_TINY = 1e-15  # smaller ones would have subnormal squares in single precision, which are slow


class Amplitudes:
    """The state, with Marshall's signs, on the states whose sum of S - M is `charge`, or on all."""

    def __init__(
        self, basis: Basis, state: Jastrow, peak: float, rotated: NDArray, charge: int | None
    ) -> None:
        self.basis, self.charge, bits = basis, charge, digit_bits(basis.levels)
        self.radix = 1 << bits if isinstance(basis, SectorBasis) else basis.levels
        count = max(-(-basis.n // max(_PART_BITS // bits, 1)), 2)
        self.parts = np.array_split(np.arange(basis.n), count)
        self.charges, z, factors = [], [], []
        for part in self.parts:
            digits = np.indices([self.radix] * part.size).reshape(part.size, -1).T
            digits = digits.clip(max=basis.levels - 1)  # no state has the others
            m = basis.spin - digits
            alone = Jastrow(state.pairs[np.ix_(part, part)], state.fields[part])
            logs = alone.logs(m.T, basis.levels) - peak / count
            factors.append((-1) ** (digits @ rotated[part]) * np.exp(logs))
            self.charges.append(digits.sum(axis=1))
            z.append(m)
        self.tables = {
            (a, b): np.exp(z[a] @ state.pairs[np.ix_(self.parts[a], self.parts[b])] @ z[b].T)
            for a, b in itertools.combinations(range(count), 2)
        }
        self.tables[0, 1] *= factors[0][:, None]
        for b in range(1, count):
            self.tables[0, b] *= factors[b]
        self.with_last = [self.tables.pop((a, count - 1)) for a in range(count - 1)]
        self.scale = basis.symmetry.order**0.5 if isinstance(basis, SectorBasis) else 1.0

    def fill(self, vector: NDArray) -> None:
        if isinstance(self.basis, SectorBasis):
            self.basis.build()  # once, before the threads read it
            parallel(self._listed, vector.size, self.basis, vector, grain=_BATCH)
        else:
            parallel(self._consecutive, vector.size, vector, grain=_BATCH)

    def _listed(self, start: int, stop: int, basis: SectorBasis, out: NDArray) -> None:
        """States ascend, and so come in runs that differ only in the last part."""
        width = self.charges[-1].size
        for batch, states, weights in basis.orbits.representatives(start, stop, _BATCH // 2):
            heads, tails = states >> (width - 1).bit_length(), states & (width - 1)
            ends = np.append(np.flatnonzero(heads[1:] != heads[:-1]), heads.size - 1)
            lengths = np.diff(ends, prepend=-1)
            codes, common = self._heads(heads[ends])
            values = common.repeat(lengths)
            values *= weights  # which go with the root of an orbit's size
            for code, table in zip(codes, self.with_last, strict=True):
                entries = (code * width).repeat(lengths)
                entries += tails
                values *= table.take(entries)
            if self.charge is not None:
                values *= self._missing(codes).repeat(lengths) == self.charges[-1][tails]
            _store(values, out[batch])

    def _consecutive(self, start: int, stop: int, out: NDArray) -> None:
        """In the full space, the last part runs along whole rows of its tables."""
        width, offset = self.charges[-1].size, self.basis.vector_space.offset
        for first in range(start, stop, _BATCH):
            last = min(first + _BATCH, stop)
            head, skipped = divmod(offset + first, width)
            codes, common = self._heads(np.arange(head, -(-(offset + last) // width)))
            values = common[:, None]
            for code, table in zip(codes, self.with_last, strict=True):
                factor = table[code]
                values = np.multiply(factor, values, out=factor)
            if self.charge is not None:
                values *= self._missing(codes)[:, None] == self.charges[-1]
            _store(values.ravel()[skipped : skipped + last - first], out[first:last])

    def _heads(self, heads: NDArray) -> tuple[tuple[NDArray, ...], NDArray]:
        """For states of all parts but the last: those of each part, and their factor."""
        codes = np.unravel_index(heads, [charges.size for charges in self.charges[:-1]])
        common = np.full(heads.size, self.scale)
        for (a, b), table in self.tables.items():
            common *= table.take(codes[a] * table.shape[1] + codes[b])
        return codes, common

    def _missing(self, codes: tuple[NDArray, ...]) -> NDArray:
        """The sum of S - M that is left for the last part."""
        return self.charge - np.sum(list(map(np.take, self.charges, codes)), axis=0)


def _store(values: NDArray, out: NDArray) -> None:
    if np.finfo(out.dtype).bits < 64:
        values *= abs(values) > _TINY
    out[:] = values
