"""The amplitudes of a state whose sector is split over MPI ranks."""

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._transfer import Amplitudes, amplitudes_of
from fastqm.distributed._mpi import Communicator
from fastqm.distributed._orbits import SplitOrbits

_STATES, _AMPLITUDES = 11, 12  # tags


def fetched_amplitudes(x: NDArray, orbits: SplitOrbits) -> Amplitudes:
    """Each call is made by all ranks, which ask the owners and answer each other."""
    ranks, own = orbits.space.ranks, amplitudes_of(x, orbits)

    def amplitudes(states: NDArray) -> NDArray:
        owners, result = orbits.owners(states), np.empty(states.size, complex)
        outgoing = np.bincount(owners, minlength=ranks.size).astype(np.int64)
        incoming = np.empty_like(outgoing)
        ranks.wait([ranks.transpose(outgoing, incoming)])
        for distance in range(ranks.size):  # one partner at a time, which bounds the buffers
            owner, asker = ((ranks.rank + sign * distance) % ranks.size for sign in (1, -1))
            wanted = np.flatnonzero(owners == owner)
            asked = _pass_on(ranks, states[wanted], owner, asker, incoming[asker], _STATES)
            answers = own(asked).astype(complex)
            result[wanted] = _pass_on(ranks, answers, asker, owner, wanted.size, _AMPLITUDES)
        return result

    return amplitudes


def _pass_on(
    ranks: Communicator, message: NDArray, to: int, source: int, count: int, tag: int
) -> NDArray:
    """Send a message to one rank, and return the `count` numbers that another sends."""
    received = np.empty(count, message.dtype)
    ranks.wait([ranks.receive(received, source, tag), ranks.send(message, to, tag)])
    return received
