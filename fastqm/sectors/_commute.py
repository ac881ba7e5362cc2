"""Whether an operator has a symmetry, read off its normal form.

Each function returns a string of the operator that breaks the symmetry, or None.
"""

from collections import defaultdict
from collections.abc import Iterable

from fastqm.sectors._permutations import Perm
from fastqm.sectors._symmetry import Symmetry
from fastqm.terms._strings import String, Strings, describe, size_of

_TOLERANCE = 1e-13  # relative to the largest term: rounding in the user's coefficients


def require_symmetry(strings: Strings, symmetry: Symmetry) -> None:
    sector, levels = symmetry.sector, symmetry.levels
    culprits = {
        name: breaks_permutation(strings, levels, perm)
        for name, (perm, _) in symmetry.generators.items()
    }
    if sector.sz is not None:
        culprits[f"sz={sector.sz}"] = breaks_sz(strings, levels)
    if sector.sz_parity is not None:
        culprits[f"sz_parity={sector.sz_parity}"] = breaks_sz_parity(strings, levels)
    if sector.flip is not None:
        culprits[f"flip={sector.flip}"] = breaks_flip(strings, levels)
    for label, string in culprits.items():
        if string is not None:
            raise ValueError(
                f"the term {describe(string)} breaks the symmetry behind {label}; drop that label "
                "from the sector, or add the terms that the symmetry maps this one to"
            )


def breaks_permutation(strings: Strings, levels: int, perm: Perm) -> String | None:
    changes = (
        (string, value - strings.get(permuted(string, perm), 0))
        for string, value in strings.items()
    )
    return _largest(changes, strings, levels)


def breaks_flip(strings: Strings, levels: int) -> String | None:
    return _largest((item for item in strings.items() if flip_sign(item[0]) < 0), strings, levels)


def breaks_sz_parity(strings: Strings, levels: int) -> String | None:
    odd = (item for item in strings.items() if sum(q for _, q, _ in item[0]) % 2)
    return _largest(odd, strings, levels)


def breaks_sz(strings: Strings, levels: int) -> String | None:
    """The commutator with total Sz turns one factor (q, p) at a time into i q (-q, p)."""
    commutator: Strings = defaultdict(complex)
    origin = {}
    for string, value in strings.items():
        for i, (site, q, p) in enumerate(string):
            if q:
                turned = (*string[:i], (site, -q, p), *string[i + 1 :])
                commutator[turned] += q * value
                origin[turned] = string
    return _largest(((origin[key], value) for key, value in commutator.items()), strings, levels)


def permuted(string: String, perm: Perm) -> String:
    return tuple(sorted((perm[site], q, p) for site, q, p in string))


def flip_sign(string: String) -> int:
    """The flip keeps Sx and reverses Sy and Sz."""
    return (-1) ** sum(p + (q < 0) for _, q, p in string)


def negligible(strings: Strings, levels: int) -> float:
    """The size of a term up to which it does not break a symmetry."""
    sizes = (size_of(*item, levels) for item in strings.items() if item[0])
    return _TOLERANCE * max(sizes, default=0)


def _largest(
    changes: Iterable[tuple[String, complex]], strings: Strings, levels: int
) -> String | None:
    def size(item: tuple[String, complex]) -> float:
        return size_of(*item, levels)

    worst = max(changes, key=size, default=((), 0j))
    return worst[0] if size(worst) > negligible(strings, levels) else None
