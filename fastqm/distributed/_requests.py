"""Products in a sector: each rank asks the owners for the amplitudes that its rows need.

The rows go in rounds of bounded size, three of them in flight. While one is multiplied with this
rank's own amplitudes, the requests of the one before are answered, and the replies to the one
before that are added. For a stored round the owners remember the requests, so only replies travel.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._product import Product
from fastqm.bases._sector_product import NOTHING, SectorProduct, Stored
from fastqm.distributed._mpi import overlap
from fastqm.distributed._orbits import SplitOrbits
from fastqm.distributed._sizes import round_size
from fastqm.terms._strings import Strings
from fastqm_kernels.distributed.requests import add_replies, fetch, find_requested, sort_requests
from fastqm_kernels.distributed.rows import Outbox, apply_own, store_own
from fastqm_kernels.sectors.entries import ROWS, count_entries
from fastqm_kernels.sectors.product import apply_stored
from fastqm_kernels.threads import parallel

if TYPE_CHECKING:
    from mpi4py.MPI import Request

_REQUEST, _REPLY = 3, 4  # tags
_Spans = list[tuple[int, slice]]
"""The part of a buffer that goes to, or comes from, each of some ranks."""


class _Round(NamedTuple):
    """What some batches of rows need from other ranks, and what those need meanwhile."""

    firsts: NDArray
    entries: NDArray
    asks: _Spans
    """Who sends which of the replies."""
    answers: Iterable[tuple[NDArray, _Spans]]
    """Places in this rank's part, and who wants which of them."""

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + sum(places.nbytes for places, _ in self.answers)


class RequestProduct(SectorProduct):
    """y = a (H - shift) x + c y on this rank's rows, returning its part of Re <x, y>."""

    _orbits: SplitOrbits
    prefers_blocks = False
    on_block = Product.on_block

    def __init__(self, strings: Strings, orbits: SplitOrbits) -> None:
        super().__init__(strings, orbits)
        self._space, rows = orbits.space, orbits.space.largest_part
        self._kept: list[_Round] = []
        self._ranks, self._limit = orbits.space.ranks, round_size(rows)
        # The column field also numbers replies, of which a small sector has more than states.
        self._moves = self._moves._replace(column_shift=min(self._moves.column_shift, 32))
        self._roots = np.abs(orbits.factors[:, 0])
        kind_bits = (self._roots.size - 1).bit_length()
        self._packing = self._moves._replace(column_shift=kind_bits, kind_step=1)
        self._place = np.dtype(np.int64 if (rows << kind_bits) >= 2**32 else np.uint32)

        counts = np.zeros(-(-orbits.space.size // ROWS), np.int64)
        own = orbits.share.reader, orbits.share.first
        parallel(count_entries, counts.size, *own, self._moves, counts, grain=16)
        self._firsts = _running(counts)
        work = _running(counts + ROWS)
        rounds = int(self._space.most(-(-work[-1] // self._limit)))
        cuts = work.searchsorted(np.linspace(0, work[-1], rounds + 1)).tolist()
        self._rounds = list(map(range, cuts, cuts[1:]))

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        self._count_call()
        ranks, orbits, stored, overlaps = self._ranks, self._orbits, self._kept, []
        layout = self._moves.column_shift, orbits.index.symmetric
        common, factors = (self._values, orbits.row_weights, x, y), (a, c, shift)

        def run(number: int, batches: range) -> Iterator[None]:
            def from_store(start: int, stop: int) -> float:
                span = batches.start + start, batches.start + stop
                return apply_stored(*span, *self._stored, *layout, *common, factors)

            pending: list[Request] = []
            if number < len(stored):
                own, current = parallel(from_store, len(batches), grain=8), stored[number]
            else:
                operator = orbits.share, self._moves, (outbox := self._outbox(batches))
                own = parallel(apply_own, len(batches), *operator, *common, factors, grain=4)
                current = self._ask(outbox, pending)
                del operator, outbox  # not to be held while the round is in flight
            replies = np.empty(current.entries.size, x.dtype)
            pending += [ranks.receive(replies[span], rank, _REPLY) for rank, span in current.asks]
            yield
            pending += self._answer(current, x)
            yield
            ranks.wait(pending)
            arguments = batches.start, current.firsts, current.entries, replies, *layout, *common, a
            total = parallel(add_replies, len(batches), *arguments, grain=32)
            overlaps.extend(total if y.size else own + total)

        overlap(run(*numbered) for numbered in enumerate(self._rounds))
        return sum(overlaps)

    @property
    def stored_bytes(self) -> int:
        return super().stored_bytes + sum(kept.nbytes for kept in self._kept)

    def _free_memory(self) -> int:
        return self._space.budget(None)

    def _forget(self) -> None:
        self._stored, self._kept = NOTHING, []

    def _keep(self, budget: int) -> None:
        """Store the first rounds, as many as fit in the budget of every rank."""
        # Pages of these that are never written take no memory.
        entries = np.empty(min(self._firsts[-1], budget // 8), np.int64)
        diagonal = np.empty(ROWS * (self._firsts.size - 1))
        counts, used, filled = [np.empty(0, np.int64)], 0, 0
        for batches in self._rounds:
            outbox = self._outbox(batches)
            own = np.empty_like(outbox.entries)
            arguments = self._orbits.share, self._moves, outbox, own, diagonal
            written = parallel(store_own, len(batches), *arguments, grain=4)
            pending: list[Request] = []
            current = self._ask(outbox, pending)
            current = current._replace(answers=list(current.answers))
            self._ranks.wait(pending)
            sizes = np.diff(outbox.room - current.firsts)
            used += current.nbytes + 8 * int((sizes + ROWS).sum())
            if self._space.most(used > budget):
                break
            for start, end in written:
                entries[filled:][: end - start] = own[start:end]
                filled += end - start
            self._kept.append(current)
            counts.append(sizes)
        firsts = _running(np.concatenate(counts))
        self._stored = Stored(firsts, entries[:filled], diagonal[: ROWS * (firsts.size - 1)])

    def _outbox(self, batches: range) -> Outbox:
        room = self._firsts[batches.start : batches.stop + 1] - self._firsts[batches.start]
        return Outbox(
            skipped=batches.start,
            room=room,
            spans=np.empty((len(batches), 2), np.int64),
            states=np.empty(room[-1], self._orbits.word),
            entries=np.empty(room[-1], np.int64),
            tally=np.zeros((self._ranks.size, len(batches)), np.int64),
        )

    def _ask(self, outbox: Outbox, pending: list["Request"]) -> _Round:
        """Send the requests. Those of the others are received as the answers are iterated over."""
        ranks, tally = self._ranks, outbox.tally
        outgoing, incoming = tally.sum(axis=1), np.empty(ranks.size, np.int64)
        counting = ranks.transpose(outgoing, incoming)
        cursors, firsts = _running(tally.ravel())[:-1].reshape(tally.shape), _running(tally.sum(0))
        requests, entries = (
            np.empty(firsts[-1], outbox.states.dtype),
            np.empty(firsts[-1], np.int64),
        )
        arguments = outbox, self._moves.column_shift, cursors, requests, firsts, entries
        parallel(sort_requests, tally.shape[1], *arguments, grain=32)
        asks = next(_spans(outgoing, requests.size), [])
        pending += [ranks.send(requests[span], rank, _REQUEST) for rank, span in asks]
        return _Round(firsts, entries, asks, self._listen(counting, incoming))

    def _listen(self, counting: "Request", incoming: NDArray) -> Iterator[tuple[NDArray, _Spans]]:
        """The places that others ask for: a few ranks at a time, should all turn to this one."""
        ranks, finder = self._ranks, self._orbits.share.finder
        ranks.wait([counting])
        for spans in _spans(incoming, self._limit):
            states = np.empty(spans[-1][1].stop, finder.group.masks.dtype)
            ranks.wait([ranks.receive(states[span], rank, _REQUEST) for rank, span in spans])
            places = np.empty(states.size, self._place)
            arguments = finder, self._packing, states, places
            parallel(find_requested, states.size, *arguments, grain=1 << 14)
            yield places, spans

    def _answer(self, current: _Round, x: NDArray) -> list["Request"]:
        """Send the amplitudes that others need; return the messages that are still under way."""
        sent: list[Request] = []
        for places, spans in current.answers:
            self._ranks.wait(sent)
            amplitudes = np.empty(places.size, x.dtype)
            arguments = places, self._packing.column_shift, self._roots, x, amplitudes
            parallel(fetch, places.size, *arguments, grain=1 << 15)
            sent = [self._ranks.send(amplitudes[span], rank, _REPLY) for rank, span in spans]
        return sent


def _running(counts: NDArray) -> NDArray:
    """The sum before each count, and last the total."""
    return np.concatenate([[0], counts.cumsum()])


def _spans(counts: NDArray, limit: int) -> Iterator[_Spans]:
    """Lay the ranks' messages end to end, starting a new buffer where one would pass `limit`."""
    spans: _Spans = []
    used = 0
    for rank, count in enumerate(counts.tolist()):
        if spans and used + count > limit:
            yield spans
            spans, used = [], 0
        if count:
            spans.append((rank, slice(used, used + count)))
            used += count
    if spans:
        yield spans
