"""The smallest sector that provably holds a ground state.

Perron-Frobenius: if no off-diagonal element is positive, some ground state has no negative
amplitude. Averaged over any symmetry that permutes basis states it stays nonzero, so all those
labels are +1. Marshall's rotation by pi about z of a set of sites extends this to other signs.

Total Sz is known for XXZ couplings on any graph, in these cases:

- every bond has Jz <= -|Jxy|: the polarised state minimises each bond, and any uniform field;
- no field, and every bond is isotropic: each multiplet has a member with sz = 0 or 1/2;
- no field, |Jz| <= |Jxy| on every bond, and Marshall's rotation exists: quantised along x the
  elements are again non-positive, and the ground state overlaps one with sz = 0 or 1/2;
- no field, Jz >= |Jxy| on every bond of a bipartite graph: likewise, it overlaps the Neel state.
"""

import dataclasses
from collections.abc import Iterable
from fractions import Fraction

from fastqm.sectors import _commute
from fastqm.sectors._detect import sector_with
from fastqm.sectors._geometry import Geometry
from fastqm.sectors._permutations import Perm, generated, reflection, translation
from fastqm.sectors._sector import Sector
from fastqm.sectors._site_group import site_group
from fastqm.sectors._symmetry import generators_of
from fastqm.terms._strings import Strings, as_ladders

_LONGEST = 12  # longer off-diagonal strings are not expanded in search of a proof


def ground_sector(strings: Strings, n: int, levels: int) -> Sector | None:
    """With the labels of a ring. None if nothing can be proved."""
    if any(value.imag for value in strings.values()):
        return None
    return _on_ring(_Proof(strings, n, levels), strings, n, levels)


def _on_ring(proof: "_Proof", strings: Strings, n: int, levels: int) -> Sector | None:
    def sign_under(perm: Perm) -> int | None:
        broken = _commute.breaks_permutation(strings, levels, perm) is not None
        return None if broken else proof.sign_under(perm)

    shift = sign_under(translation(n))
    momentum = None if shift is None else n // 2 * (shift < 0)
    sector = Sector(proof.sz, momentum, sign_under(reflection(n)), proof.flip)
    return sector if sector.labels() else None


def auto_sector(strings: Strings, n: int, levels: int, lattice: Geometry | None) -> Sector | None:
    """As `ground_sector`, with every site permutation that the operator has."""
    if any(value.imag for value in strings.values()):
        return None
    proof = _Proof(strings, n, levels)
    on_ring = _on_ring(proof, strings, n, levels)
    if proof.rotated is None:
        return on_ring
    group = site_group(strings, n, levels, lattice)
    signs = {perm: proof.sign_under(perm) for perm in group.elements}
    turns = {perm: Fraction(sign < 0, 2) for perm, sign in signs.items() if sign}
    ring = generators_of(on_ring or Sector(), n).values()
    if group.lattice is None and len(generated((perm for perm, _ in ring), n)) >= len(turns):
        return on_ring
    sector = dataclasses.replace(sector_with(turns, group), sz=proof.sz, flip=proof.flip)
    return sector if sector.labels() else None


class _Proof:
    """What is known of one ground state of a Hermitian operator."""

    def __init__(self, strings: Strings, n: int, levels: int) -> None:
        self._n, self._most, self.rotated = n, n * (levels - 1), marshall_sites(strings)
        self.sz = _total_sz(strings, n, self._most, self.rotated is not None)
        if self.sz is not None and 2 * abs(self.sz) == self._most:
            self.rotated = 0  # a single state
        self.flip: int | None = None
        flips = not self.sz and _commute.breaks_flip(strings, levels) is None
        if self.rotated is not None and flips:
            self.flip = (-1) ** ((levels - 1) * self.rotated.bit_count())

    def sign_under(self, symmetry: Perm) -> int | None:
        if (rotated := self.rotated) is None:
            return None
        moved = rotated ^ sum(1 << to for site, to in enumerate(symmetry) if (rotated >> site) & 1)
        if moved == 0:
            return 1
        if moved == (1 << self._n) - 1 and self.sz is not None:
            return (-1) ** round(self._most / 2 - self.sz)  # the rotation of all sites
        return None


def xxz_couplings(strings: Strings, n: int) -> tuple[dict[int, tuple[float, float]], float] | None:
    """{mask of two sites: (Jxy, Jz)} and the coefficient of total Sz, if there is nothing else."""
    bonds: dict[int, list[float]] = {}
    fields = [0.0] * n
    axes = {(1, 0): 0, (-1, 0): 1, (0, 1): 2}
    for string, value in strings.items():
        kinds = [axes.get((q, p)) for _, q, p in string]
        if kinds == [2]:
            fields[string[0][0]] = value.real
        elif len(kinds) == 2 and kinds[0] == kinds[1] and kinds[0] is not None:
            pair = sum(1 << site for site, _, _ in string)
            bonds.setdefault(pair, [0.0] * 3)[kinds[0]] = value.real
        elif kinds:
            return None
    if len(set(fields)) > 1 or any(x != y for x, y, _ in bonds.values()):
        return None
    return {pair: (x, z) for pair, (x, _, z) in bonds.items()}, fields[0]


def _total_sz(strings: Strings, n: int, most: int, marshall: bool) -> float | None:
    if (couplings := xxz_couplings(strings, n)) is None:
        return None
    bonds, field = couplings
    if all(z <= -abs(xy) for xy, z in bonds.values()):
        return -most / 2 if field > 0 else most / 2
    if field:
        return None
    if all(z == xy for xy, z in bonds.values()):
        return most % 2 / 2
    if marshall and all(abs(z) <= abs(xy) for xy, z in bonds.values()):
        return most % 2 / 2
    if all(z >= abs(xy) for xy, z in bonds.values()):
        sublattice = _solve_parities((pair, 1) for pair in bonds)
        if sublattice is not None:
            return abs(n - 2 * sublattice.bit_count()) * most / n / 2
    return None


def marshall_sites(strings: Strings) -> int | None:
    """A set of sites, as a mask, whose rotation leaves no positive off-diagonal element."""
    moving = {string: value for string, value in strings.items() if any(q for _, q, _ in string)}
    if any(len(string) > _LONGEST or any(p for _, _, p in string) for string in moving):
        return None
    ladders = as_ladders(moving)
    if any(value.imag for value in ladders.values()):
        return None
    return _solve_parities(
        (sum((q % 2) << site for site, q, _ in string), value.real > 0)
        for string, value in ladders.items()
    )


def _solve_parities(equations: Iterable[tuple[int, int]]) -> int | None:
    """A mask whose overlap with each given mask has the given parity: elimination modulo 2."""
    pivots: dict[int, tuple[int, int]] = {}
    for mask, odd in equations:
        while mask.bit_length() in pivots:
            other, other_odd = pivots[mask.bit_length()]
            mask, odd = mask ^ other, odd ^ other_odd
        if mask:
            pivots[mask.bit_length()] = mask, odd
        elif odd:
            return None
    solution = 0
    for length, (mask, odd) in sorted(pivots.items()):
        solution |= (((solution & mask).bit_count() + odd) % 2) << (length - 1)
    return solution
