"""The tables with which the sector kernels guess representatives under a large group."""

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._group import phase_tags, ring_order, word_type
from fastqm.bases._ranking import digit_bits
from fastqm.core import _memory
from fastqm.sectors._symmetry import Symmetry
from fastqm_kernels.sectors.keys import LANES, PIECE, Keys

_LARGE_GROUP = 24  # permutations
_LARGE_SECTOR = 1 << 22  # states times permutations: below this, walking beats compiling
_MOST_BYTES = 64 << 20


def key_bytes(symmetry: Symmetry, flips: int) -> int:
    """The peak of `kernel_keys` for so many distinct flips; 0 if the group is better walked."""
    size, bits = len(symmetry.turns), symmetry.n * digit_bits(symmetry.levels)
    if size < _LARGE_GROUP or size * symmetry.dimension < _LARGE_SECTOR or ring_order(symmetry):
        return 0
    needed = (size + LANES) * (4 * _searches(symmetry) * (flips + bits) + 32 * (bits + PIECE))
    return needed if needed <= _MOST_BYTES else 0


def kernel_keys(symmetry: Symmetry, flips: NDArray) -> Keys:
    """For rules with these flips."""
    elements, searches = list(symmetry.turns), _searches(symmetry)
    destinations = _destinations(np.array(elements), digit_bits(symmetry.levels))
    size, bits = destinations.shape
    number_mask = (1 << size.bit_length()) - 1  # no element has this number: it marks the padding
    leading_mask = 0xFFFF_FFFF ^ number_mask

    # If the flip inverts every bit, an image stands for whichever of the two starts with a 0. That
    # bit is left out of the key, and setting it inverts all the others.
    folded = symmetry.flip is not None and searches == 1
    weights = np.array([(1 << (bit + 32 + folded) >> bits) & leading_mask for bit in range(bits)])
    if folded:
        weights[-1] = np.bitwise_or.reduce(weights)

    shape = searches, -(-size // LANES) * LANES
    blank = np.full(shape, 0xFFFF_FFFF, np.uint32)
    blank[:, :size] = np.arange(size) + leading_mask * np.arange(searches)[:, None]
    of_bits = _aligned_zeros((bits, *shape))
    of_bits[:, :, :size] = weights[destinations.T][:, None]
    distinct, flip_of_rule = np.unique(flips, return_inverse=True)
    of_flips = _aligned_zeros((distinct.size, *shape))
    for keys, flip in zip(of_flips, distinct.tolist(), strict=True):
        keys[:] = np.bitwise_xor.reduce(of_bits[[bit for bit in range(bits) if (flip >> bit) & 1]])

    sources = np.zeros((size, -(-bits // PIECE) * PIECE), word_type(symmetry))
    np.put_along_axis(sources, destinations, 1 << np.arange(bits), axis=1)
    lacking = max(bits - folded - leading_mask.bit_count(), 0)
    return Keys(
        blank=blank.ravel(),
        of_bits=of_bits.ravel(),
        of_flips=of_flips.ravel(),
        flip_of_rule=flip_of_rule,
        searches=searches,
        number_mask=number_mask,
        spare_bits=63 - bits + folded,
        sources=sources[:, : -(-lacking // PIECE) * PIECE].copy(),
        inverters=sources[:, bits - 1].astype(np.int64) * folded,
        phases=phase_tags(symmetry, elements),
    )


def _searches(symmetry: Symmetry) -> int:
    inverts_bits = symmetry.levels == 1 << digit_bits(symmetry.levels)
    return 1 if symmetry.flip is None or inverts_bits else 2


def _destinations(perms: NDArray, digit: int) -> NDArray:
    """[element, bit]: where that bit of a state goes."""
    lowest = digit * (perms.shape[1] - 1 - perms[:, ::-1])
    return (lowest[:, :, None] + np.arange(digit)).reshape(len(perms), -1)


def _aligned_zeros(shape: tuple[int, ...]) -> NDArray:
    zeros = _memory.empty(shape, np.uint32)
    zeros.fill(0)
    return zeros
