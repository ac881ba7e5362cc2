"""The memory that a rank's share of a sector takes besides its vectors."""

from fastqm.bases._index import estimated_bytes
from fastqm.sectors._symmetry import Symmetry

SMALLEST, LARGEST = 1 << 16, 1 << 22
"""The entries in a round are 1/8 as many as a rank's rows, but within these limits."""

_PER_ENTRY = 128  # bytes: entries, requests and replies of three rounds, and the answers to others


def round_size(rows: int) -> int:
    return min(max(rows // 8, SMALLEST), LARGEST)


def round_bytes(rows: int) -> int:
    return _PER_ENTRY * round_size(rows)


def index_bytes(symmetry: Symmetry, ranks: int) -> int:
    return estimated_bytes(symmetry) // ranks
