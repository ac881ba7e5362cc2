"""Products in a sector: each rank asks the owners for the amplitudes that its rows need.

The rows go in rounds of bounded size, three of them in flight: while one lists its requests, the
one before is answered and the one before that is summed. A stored round keeps its entries, and the
owners remember what it asked for, so that only amplitudes travel.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastqm.distributed._mpi import overlap
from fastqm.distributed._sizes import round_size
from fastqm.sectors._product import _REPEATED, SectorProduct
from fastqm.spins._strings import Strings
from fastqm_kernels.distributed import sectors
from fastqm_kernels.distributed.sectors import Rows
from fastqm_kernels.sectors.entries import ROWS
from fastqm_kernels.threads import parallel

if TYPE_CHECKING:
    from fastqm.distributed._sector import SplitSectorBasis

_REQUEST, _REPLY = 3, 4  # tags
_Spans = list[tuple[int, slice]]
"""The part of a buffer that goes to, or comes from, each of some ranks."""


@dataclass
class _Round:
    rows: Rows
    asks: _Spans
    """Who is asked for which of the replies."""
    answers: list[tuple[NDArray, _Spans]] = field(default_factory=list)
    """In a stored round: places in this rank's part, and who wants which of them."""

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.rows[1:], *(p for p, _ in self.answers)))


class _Rounds(list[_Round]):
    @property
    def nbytes(self) -> int:
        return sum(stored.nbytes for stored in self)


class RequestProduct(SectorProduct):
    """y = a (H - shift) x + c y on this rank's rows, returning its part of Re <x, y>."""

    _basis: "SplitSectorBasis"
    _stored: Any

    def __init__(self, strings: Strings, basis: "SplitSectorBasis") -> None:
        super().__init__(strings, basis)
        self._ranks, self._limit = basis._ranks, round_size(basis._largest_part)
        self._batches = -(-basis._largest_part // ROWS)
        # The column field also numbers replies, of which a small sector has more than states.
        self._moves = self._moves._replace(column_shift=min(self._moves.column_shift, 32))
        counts = np.zeros(-(-basis._size // ROWS), np.int64)
        arguments = basis._index, basis._origin, self._moves, counts
        parallel(sectors.count_rows, counts.size, *arguments, grain=16)
        self._firsts = np.concatenate([[0], counts.cumsum()])
        work = self._firsts + ROWS * np.arange(self._firsts.size)
        rounds = self._ranks.most(-(-work[-1] // self._limit))
        self._cuts = work.searchsorted(np.linspace(0, work[-1], rounds + 1)).tolist()

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        self._calls += 1
        if self._calls == _REPEATED and not self._pinned:
            self._stored = self._build(self._ranks.budget(None) // 4)
        ranks, basis, overlaps = self._ranks, self._basis, []
        stored = self._stored if isinstance(self._stored, _Rounds) else []
        tables = self._moves.column_shift, basis._index.kinds, self._values, basis._row_weights

        def run(number: int) -> Iterator[None]:
            pending: list[Any] = []
            if number < len(stored):
                current, answers = stored[number], iter(stored[number].answers)
            else:
                current, answers = self._ask(number, pending)
            replies = np.empty(current.asks[-1][1].stop if current.asks else 0, x.dtype)
            pending += [ranks.receive(replies[span], rank, _REPLY) for rank, span in current.asks]
            yield
            sent: list[Any] = []
            for places, spans in answers:
                ranks.wait(sent)
                amplitudes = np.empty(places.size, x.dtype)
                source = places, basis._kind_bits, basis._roots, x
                parallel(sectors.fetch, places.size, *source, amplitudes, grain=1 << 15)
                sent = [ranks.send(amplitudes[span], rank, _REPLY) for rank, span in spans]
            yield
            ranks.wait(pending + sent)
            arguments = current.rows, *tables, x, replies, y, (a, c, shift)
            batches = current.rows.splits.size
            overlaps.extend(parallel(sectors.apply_rows, batches, *arguments, grain=8))

        overlap(map(run, range(len(self._cuts) - 1)))
        return sum(overlaps)

    def storable(self) -> int:
        return super().storable() * (8 + self._basis._place_type.itemsize) // 8

    def _build(self, budget: int) -> Any:
        """The first rounds, as many as fit in the budget of every rank."""
        stored, used = _Rounds(), 0
        for number in range(len(self._cuts) - 1):
            pending: list[Any] = []
            current, answers = self._ask(number, pending)
            current.answers = list(answers)
            self._ranks.wait(pending)
            if self._ranks.most(int((used := used + current.nbytes) > budget)):
                break
            stored.append(current)
        return stored

    def _ask(
        self, number: int, pending: list[Any]
    ) -> tuple[_Round, Iterator[tuple[NDArray, _Spans]]]:
        """List a round's entries and send its requests. The iterator takes in the others'."""
        ranks, basis, (first, end) = self._ranks, self._basis, self._cuts[number : number + 2]
        firsts, batches = self._firsts[first : end + 1] - self._firsts[first], end - first
        entries, wanted = np.empty(firsts[-1], np.int64), np.empty(firsts[-1], np.int64)
        rows = Rows(first, firsts, np.empty(batches, np.int64), entries, np.empty(batches * ROWS))
        tally = np.zeros((ranks.size, batches), np.int64)
        arguments: tuple = basis._index, basis._bounds, ranks.rank, self._moves, rows, wanted, tally
        parallel(sectors.fill_rows, batches, *arguments, grain=4)

        outgoing, incoming = tally.sum(axis=1), np.empty(ranks.size, np.int64)
        counting = ranks.transpose(outgoing, incoming)
        cursors = tally.cumsum().reshape(tally.shape) - tally
        requests = np.empty(outgoing.sum(), np.int64)
        arguments = rows, self._moves.column_shift, wanted, cursors, requests
        parallel(sectors.sort_requests, batches, *arguments, grain=32)
        asks = next(_spans(outgoing, requests.size), [])
        pending += [ranks.send(requests[span], rank, _REQUEST) for rank, span in asks]
        return _Round(rows, asks), self._listen(counting, incoming)

    def _listen(self, counting: Any, incoming: NDArray) -> Iterator[tuple[NDArray, _Spans]]:
        """The places that others ask for: a few ranks at a time, should all turn to this one."""
        ranks = self._ranks
        ranks.wait([counting])
        for spans in _spans(incoming, self._limit):
            numbers = np.empty(spans[-1][1].stop, np.int64)
            ranks.wait([ranks.receive(numbers[span], rank, _REQUEST) for rank, span in spans])
            yield self._basis._look_up(numbers), spans


def _spans(counts: NDArray, limit: int) -> Iterator[_Spans]:
    """Lay the ranks' messages end to end, starting a new buffer where one would pass `limit`."""
    spans: _Spans = []
    used = 0
    for rank, count in enumerate(counts.tolist()):
        if spans and used + count > limit:
            yield spans
            spans, used = [], 0
        if count:
            spans.append((rank, slice(used, used := used + count)))
    if spans:
        yield spans
