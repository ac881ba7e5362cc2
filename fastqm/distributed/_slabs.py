"""The full space as slabs: the states that agree on the leading sites.

Seen from the leading sites, an operator is a sparse matrix between slabs, whose elements are
operators on the remaining sites.
"""

import bisect
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from fastqm.terms._strings import String, Strings, collect, row_elements

SMALLEST, LARGEST = 1 << 14, 1 << 22
"""The limit on the amplitudes in a message is 1/128 of a rank's share, but within these."""

_IMBALANCE = 1 / 16


class Slabs:
    """How the states of n sites are cut into slabs, and which rank owns each."""

    def __init__(self, n: int, levels: int, ranks: int) -> None:
        self.n, self.levels = n, levels
        # The coarser the shares, the more of the operator stays within one call of the kernel.
        coarse = 0
        while coarse < n - 1 and -(levels**coarse) % ranks > _IMBALANCE * levels**coarse:
            coarse += 1
        self.leading = coarse
        limit = min(max(levels**n // ranks // 128, SMALLEST), LARGEST)
        while self.leading < n - 1 and levels ** (n - self.leading) > limit:
            self.leading += 1
        self.size = levels ** (n - self.leading)
        unit = levels ** (self.leading - coarse)
        self.firsts = [-(-(levels**coarse) * rank // ranks) * unit for rank in range(ranks + 1)]
        """Each rank's first slab, and last the number of slabs."""

    def owner(self, slab: int) -> int:
        return bisect.bisect_right(self.firsts, slab) - 1

    def blocks(self, rank: int) -> Iterator[tuple[range, int]]:
        """A rank's slabs in the fewest runs that just fix some leading sites, and how many."""
        first, end = self.firsts[rank : rank + 2]
        while first < end:
            count, fixed = 1, self.leading
            while first % (count * self.levels) == 0 and first + count * self.levels <= end:
                count, fixed = count * self.levels, fixed - 1
            yield range(first, first + count), fixed
            first += count

    def workspace(self, itemsize: int) -> int:
        """The bytes of the slabs in flight."""
        return 3 * self.size * itemsize


class SlabMatrix:
    """An operator as a matrix over the states of the first `leading` sites."""

    def __init__(self, strings: Strings, leading: int, levels: int) -> None:
        self._places = [levels ** (leading - 1 - site) for site in range(leading)]
        self._levels = levels
        self._tails: dict[String, Strings] = defaultdict(dict)
        for string, value in strings.items():
            head = tuple(factor for factor in string if factor[0] < leading)
            tail = tuple((site - leading, q, p) for site, q, p in string[len(head) :])
            self._tails[head][tail] = value

    def row(self, row: int) -> dict[int, Strings]:
        """The operator in each column that has one."""
        pieces: dict[int, list[tuple[String, complex]]] = defaultdict(list)
        for head, tails in self._tails.items():
            for choice in itertools.product(*(self._steps(row, *factor) for factor in head)):
                column = row + sum(step for step, _ in choice)
                element = math.prod(element for _, element in choice)
                pieces[column] += [(tail, element * value) for tail, value in tails.items()]
        operators = {column: collect(parts) for column, parts in pieces.items()}
        return {column: strings for column, strings in operators.items() if strings}

    def _steps(self, row: int, site: int, q: int, p: int) -> list[tuple[int, complex]]:
        """Where one factor leads from `row`, and with which element."""
        place, levels = self._places[site], self._levels
        digit = row // place % levels
        ladders = {0: 1} if q == 0 else {q: 0.5, -q: 0.5} if q > 0 else {-q: -0.5j, q: 0.5j}
        return [
            (step * place, weight * float(row_elements(step, p, levels)[digit]))
            for step, weight in ladders.items()
            if 0 <= digit + step < levels
        ]


def moving(strings: Strings, sites: int, within: bool = True) -> Strings:
    """The strings that change one of the first `sites` sites; or, if not `within`, the others."""
    return {
        string: value
        for string, value in strings.items()
        if any(q and site < sites for site, q, _ in string) == within
    }
