"""Find an operator's symmetries and list the sectors that they split its space into."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import Any

from fastqm.sectors import _commute
from fastqm.sectors._sector import Sector
from fastqm.sectors._sizes import require_short
from fastqm.sectors._symmetry import Symmetry, reflection, translation
from fastqm.terms._strings import Strings, is_real


def families(strings: Strings, n: int, levels: int) -> Iterator[list[Sector]]:
    """All non-empty sectors, by ascending |sz|, in families that have the same levels."""
    most = n * (levels - 1)
    flips = _commute.breaks_flip(strings, levels) is None
    shifts = n > 1 and _commute.breaks_permutation(strings, levels, translation(n)) is None
    mirrors = n > 1 + shifts and _commute.breaks_permutation(strings, levels, reflection(n)) is None

    charges: list[list[dict[str, Any]]]
    if _commute.breaks_sz(strings, levels) is None:
        require_short((levels - 1) / 2, in_sector=True)
        charges = [
            [{"sz": twice / 2}, {"sz": -twice / 2}][: 1 + (twice > 0)]
            for twice in range(most % 2, most + 1, 2)
        ]
    elif _commute.breaks_sz_parity(strings, levels) is None:
        parities = [{"sz_parity": 1}, {"sz_parity": -1}]
        charges = [parities] if most % 2 else [parities[:1], parities[1:]]
    else:
        charges = [[{}]]
    momenta: list[Any] = [sorted({q, -q % n}) for q in range(n // 2 + 1)] if shifts else [[None]]

    # Each list above is a pair that the flip, or a reflection or conjugation, would exchange.
    for charge, momentum in itertools.product(charges, momenta):
        reflections = (1, -1) if mirrors and len(momentum) == 1 else [None]
        flip_labels = (1, -1) if flips and len(charge) == 1 else [None]
        for labels, qs, r, f in itertools.product(
            _joined(charge, flips),
            _joined(momentum, mirrors or is_real(strings)),
            reflections,
            flip_labels,
        ):
            family = [Sector(reflection=r, flip=f, **label) for label in labels]
            family = [dataclasses.replace(sector, momentum=q) for sector in family for q in qs]
            if Symmetry(family[0], n, levels).dimension:
                yield family


def _joined(pair: list, equivalent: bool) -> list[list]:
    return [pair] if equivalent else [[member] for member in pair]
