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
_BATCH = 1 << 14  # amplitudes, which stay in the cache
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

    def fill(self, vector: NDArray) -> None:
        if isinstance(self.basis, SectorBasis):
            for places, states, weights in self.basis.orbits.representatives():
                weights = weights * self.basis.symmetry.order**0.5
                parallel(self._listed, states.size, states, weights, vector[places], grain=_BATCH)
        else:
            parallel(self._consecutive, vector.size, vector, grain=4 * _BATCH)

    def _listed(
        self, start: int, stop: int, states: NDArray, weights: NDArray, out: NDArray
    ) -> None:
        """An orbit's amplitude goes with the root of its size, and so does its weight."""
        sizes = [(codes.size - 1).bit_length() for codes in self.charges]
        for first in range(start, stop, _BATCH):
            batch = slice(first, min(first + _BATCH, stop))
            codes = [
                (states[batch] >> sum(sizes[a + 1 :])) & ((1 << size) - 1)
                for a, size in enumerate(sizes)
            ]
            values = weights[batch]
            for (a, b), table in self.tables.items():
                values *= table.take((codes[a] << sizes[b]) | codes[b], mode="wrap")
            if self.charge is not None:
                values *= sum(map(np.take, self.charges, codes)) == self.charge
            _store(values, out[batch])

    def _consecutive(self, start: int, stop: int, out: NDArray) -> None:
        """In the full space, the last part runs along whole rows of its tables."""
        *shape, width = (codes.size for codes in self.charges)
        offset = self.basis.vector_space.offset
        for first in range(start, stop, 4 * _BATCH):
            last = min(first + 4 * _BATCH, stop)
            row, skipped = divmod(offset + first, width)
            codes = np.unravel_index(np.arange(row, -(-(offset + last) // width)), shape)
            common, rows = np.ones(codes[0].size), []
            for (a, b), table in self.tables.items():
                if b < len(shape):
                    common *= table[codes[a], codes[b]]
                else:
                    rows.append((table, codes[a]))
            values = common[:, None]
            for table, chosen in rows:
                factor = table[chosen]
                values = np.multiply(factor, values, out=factor)
            if self.charge is not None:
                left = self.charge - np.sum(list(map(np.take, self.charges, codes)), axis=0)
                values *= left[:, None] == self.charges[-1]
            _store(values.ravel()[skipped : skipped + last - first], out[first:last])


def _store(values: NDArray, out: NDArray) -> None:
    if np.finfo(out.dtype).bits < 64:
        values *= abs(values) > _TINY
    out[:] = values
