"""How many sites, and how long a spin, a lattice may have."""

from fastqm.core import _checks, _memory

MOST_SPIN = 10_000_000
MOST_SPIN_IN_SECTOR = 32_767  # the ranks of a site's levels are kept in 16 bits


def require_short(spin: float, in_sector: bool) -> None:
    longest, where = (MOST_SPIN_IN_SECTOR, " in a sector") if in_sector else (MOST_SPIN, "")
    if abs(spin) > longest:
        raise ValueError(f"spin must be from 0.5 to {longest:,}{where}, got {spin:g}")


def lattice_size(n: int, spin: float, in_sector: bool) -> tuple[int, int]:
    """The checked number of sites and of levels per site."""
    require_short(_checks.real("spin", spin), in_sector)
    n, levels = _checks.integer("n", n, 1), _checks.doubled("spin", spin) + 1
    if levels < 2:
        raise ValueError(f"spin must be 0.5, 1, 1.5, ..., got {spin}")
    most = 63 // (levels - 1).bit_length()
    if in_sector and n > most:
        raise ValueError(f"n must be at most {most} in a sector of spin {spin}, got {n}")
    if not in_sector and (n > 62 or levels**n >= 2**63):
        raise MemoryError(
            f"one state of n={n} spins needs 8 x {levels}^{n} bytes but "
            f"{_memory.format_size(_memory.available())} is free, and the limit is 2^63 "
            "amplitudes; use fewer sites, a shorter spin or a sector"
        )
    return n, levels
