"""QuSpin's spin bases in fastqm's terms.

Both libraries put site 0 first and spin up first, and choose the same representative and phase
for an orbit. A block that a `Sector` can name therefore has the very same basis vectors. Any other
block is reached through QuSpin's own projector, from the space of its Nup or from the full space.
"""

import functools
import weakref
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from fastqm.bases._basis import Basis
from fastqm.core import _checks
from fastqm.sectors._sector import Sector
from fastqm.sectors._sizes import lattice_size
from fastqm.sectors._symmetry import translation
from fastqm.spins._choice import basis_for

Map = tuple[tuple[int, ...], int]
"""A symmetry and its label: where each site goes, with -(j + 1) for site j, inverted."""

_CHAIN_LABELS = ("kblock", "pblock", "zblock", "pzblock", "zAblock", "zBblock", "a")


@dataclass(frozen=True)
class Block:
    """Blocks are equal if they have the same basis vectors."""

    n: int
    levels: int
    pauli: int = field(compare=False)
    sector: Sector
    peer: Any = field(default=None, repr=False, compare=False)
    """QuSpin's basis, if that is smaller than the sector."""
    maps: tuple[Map, ...] = ()
    """The symmetries of `peer`."""
    fillings: tuple[int, ...] = ()
    """The values of Nup, if `peer` has several."""
    chain: bool = False
    """Whether `peer` is a `spin_basis_1d`, whose phases differ from those of a general basis."""

    @functools.cached_property
    def basis(self) -> Basis:
        return basis_for(self.sector, {}, self.n, self.levels)

    @functools.cached_property
    def projector(self) -> scipy.sparse.csr_array:
        """The vectors of `peer` as columns in `basis`."""
        matrix = self.peer.get_proj(np.complex128, pcon=self.sector.sz is not None)
        matrix = scipy.sparse.csr_array(matrix)
        # With a unit cell of several sites, QuSpin's columns need not have length 1.
        matrix.data /= scipy.sparse.linalg.norm(matrix, axis=0)[matrix.indices]
        real = abs(matrix.data.imag).max(initial=0) < 1e-14
        return matrix.real.copy() if real else matrix


known_blocks: weakref.WeakKeyDictionary[object, Block] = weakref.WeakKeyDictionary()
"""The sector of each of QuSpin's bases that has been met, so that its operators share one index."""


def block_of(basis: Any) -> Block:
    """The block of a `spin_basis_1d` or a `spin_basis_general`."""
    kinds = {kind.__name__ for kind in type(basis).__mro__}
    if not kinds & {"spin_basis_1d", "spin_basis_general"}:
        raise TypeError(
            "basis must be a spin_basis_1d, a spin_basis_general or a number of sites, got a "
            f"{type(basis).__name__}; fermion, boson and all other bases stay with QuSpin"
        )
    if basis in known_blocks:
        return known_blocks[basis]
    n, levels = int(basis.N), int(basis.sps)
    if chain := "spin_basis_1d" in kinds:
        ups, maps = getattr(basis, "_Nps", None), _chain_maps(n, basis._blocks_1d)
        labels = _chain_labels(n, basis._blocks_1d)
    else:
        pairs = zip(basis._maps, basis._qs, strict=False)
        ups, maps = basis._pcon_args["Nup"], [(tuple(map(int, s)), int(q)) for s, q in pairs]
        labels = _general_labels(n, maps)
    fillings = () if ups is None else tuple(sorted(np.ravel(ups).tolist()))
    several, ups = len(fillings) > 1, fillings[0] if len(fillings) == 1 else None
    made = getattr(basis, "_made_basis", True)
    if made and basis.Ns == 0:
        raise ValueError("basis is empty: no state has these quantum numbers; choose other labels")
    pauli = basis._pauli if levels == 2 else 0
    if labels is not None and not several:
        block = Block(n, levels, pauli, _sector(n, levels, ups, labels))
        if not (made or _form_a_group(maps)):
            raise ValueError("the powers of these maps do not form a group; add the missing maps")
        if made and block.basis.dimension != basis.Ns:
            raise ValueError(
                f"basis has {basis.Ns} states, but its labels allow {block.basis.dimension}; "
                "check that its symmetries commute"
            )
        known_blocks[basis] = block
        return block
    if not made:
        raise ValueError("this block needs QuSpin's list of states; call basis.make() first")
    if several:
        return Block(n, levels, pauli, Sector(), basis, tuple(maps), fillings, chain)
    sector = _sector(n, levels, ups if basis._get_proj_pcon else None, {})
    return Block(n, levels, pauli, sector, basis, tuple(maps), (), chain)


def block_from_labels(
    n: int, Nup: Any = None, m: Any = None, S: Any = "1/2", pauli: int = 1, **blocks: Any
) -> Block:
    """The block that QuSpin's constructors would build from these arguments."""
    if (block := sector_block(n, Nup, m, S, pauli, **blocks)) is not None:
        return block
    from quspin.basis import spin_basis_1d, spin_basis_general

    blocks = {name: value for name, value in blocks.items() if value is not None}
    build = spin_basis_general if _are_maps(blocks) else spin_basis_1d
    Nup = [_checks.integer("Nup", ups) for ups in Nup] if np.iterable(Nup) else Nup
    return block_of(build(n, Nup=Nup, m=m, S=str(Fraction(S)), pauli=pauli, **blocks))


def sector_block(
    n: int, Nup: Any = None, m: Any = None, S: Any = "1/2", pauli: int = 1, **blocks: Any
) -> Block | None:
    """The same if it is one of fastqm's sectors, which needs no list of states."""
    try:
        spin = Fraction(S)
    except (TypeError, ValueError, ZeroDivisionError):
        raise ValueError(f"S must be a spin such as '1/2' or '1', got {S!r}") from None
    # The states of several fillings are QuSpin's, and may have any number of sites.
    _, levels = lattice_size(
        1 if np.iterable(Nup) else n, float(spin), Nup is not None or m is not None
    )
    pauli = int(_checks.choice("pauli", pauli, (1, 0, -1)))
    if m is not None:
        if Nup is not None:
            raise ValueError("Nup and m both fix the magnetization; pass one of them")
        Nup = int((_checks.real("m", m) + float(spin)) * n)
    blocks = {name: value for name, value in blocks.items() if value is not None}
    general = _are_maps(blocks)
    if not general and (unknown := set(blocks) - set(_CHAIN_LABELS)):
        raise TypeError(
            f"unknown label {min(unknown)}; use Nup, m, S, pauli, {', '.join(_CHAIN_LABELS)}, "
            "or only pairs (map, q)"
        )
    labels = _general_labels(n, list(blocks.values())) if general else _chain_labels(n, blocks)
    if labels is None or np.iterable(Nup):
        return None
    if Nup is not None:
        most = n * (levels - 1)
        Nup = _checks.integer("Nup", Nup, -most - 1, most) % (most + 1)
    return Block(n, levels, pauli if levels == 2 else 0, _sector(n, levels, Nup, labels))


def _are_maps(blocks: dict[str, Any]) -> bool:
    return bool(blocks) and all(isinstance(value, tuple) for value in blocks.values())


def _form_a_group(maps: list[Map]) -> bool:
    """Whether the products of a power of each map, which are all that QuSpin visits, are closed."""

    def after(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(second[site] if site >= 0 else -1 - second[-1 - site] for site in first)

    elements = {tuple(range(len(maps[0][0])))} if maps else set()
    for sites, _ in maps:
        new = elements
        while new := {after(element, sites) for element in new} - elements:
            elements = elements | new
    return all(after(element, sites) in elements for element in elements for sites, _ in maps)


def _sector(n: int, levels: int, ups: int | None, labels: dict[str, Any]) -> Sector:
    sector = Sector(sz=None if ups is None else ups - n * (levels - 1) / 2, **labels)
    lattice_size(n, (levels - 1) / 2, bool(sector.labels()))
    return sector


def _chain_maps(n: int, blocks: dict[str, Any]) -> list[Map]:
    sites = np.arange(n)
    odd_bit = (n - 1 - sites) % 2 == 1
    maps = {
        "kblock": (sites + blocks["a"]) % n,
        "pblock": sites[::-1],
        "zblock": -1 - sites,
        "pzblock": -1 - sites[::-1],
        "zAblock": np.where(odd_bit, sites, -1 - sites),
        "zBblock": np.where(odd_bit, -1 - sites, sites),
    }
    used = (name for name in maps if blocks.get(name) is not None)
    return [(tuple(maps[name].tolist()), blocks[name]) for name in used]


def _chain_labels(n: int, blocks: dict[str, Any]) -> dict[str, Any] | None:
    """The labels of a `Sector` for those of `spin_basis_1d`, if there are any such."""
    k, p, z, pz, za, zb, a = (blocks.get(name) for name in _CHAIN_LABELS)
    a = 1 if a is None else _checks.integer("a", a, 1)
    if n % a:
        raise ValueError(f"the unit cell a={a} must divide the {n} sites")
    k = None if k is None else _checks.integer("kblock", k)
    standing_waves = k is not None and p is not None and 2 * k % (n // a) != 0
    if za is not None or zb is not None or (pz is not None and None in (p, z)) or standing_waves:
        return None
    if k is None or a == 1:
        return {"momentum": k, "reflection": p, "flip": z}
    return {"permutations": [(translation(n, a), k)], "reflection": p, "flip": z}


def _general_labels(n: int, maps: list[tuple[Any, int]]) -> dict[str, Any] | None:
    """The same for pairs (map, q), where the entry -(j + 1) also inverts the spin."""
    permutations, flips = [], set()
    for sites, q in maps:
        if np.array_equal(sites, -1 - np.arange(n)):
            flips.add(-1 if _checks.integer("the label of a spin inversion", q) % 2 else 1)
        elif np.min(sites) < 0:
            return None
        else:
            permutations.append((np.asarray(sites).tolist(), q))
    return (
        None if len(flips) > 1 else {"permutations": permutations, "flip": min(flips, default=None)}
    )
