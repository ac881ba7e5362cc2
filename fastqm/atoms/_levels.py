"""Hyperfine levels that keep their (F, M) label at any field."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from numpy.typing import NDArray

from fastqm.core import _checks, _text

Label = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Levels:
    """An atom's levels at one field or at an array of fields, whose axes come first.

    `levels[F, M]` is the energy of one level at all the fields.
    """

    fields: NDArray
    """In gauss, along z."""
    labels: tuple[Label, ...]
    """The (F, M) that each level has at zero field."""
    energies: NDArray
    """`energies[..., level]`, in MHz."""
    slopes: NDArray
    """dE/dB, like `energies`, in MHz per gauss."""
    states: NDArray
    """`states[..., :, level]`, in the product basis |M_I, M_S>."""

    def index(self, label: Label) -> int:
        """The place of the level (F, M) among `labels`."""
        return find(self.labels, "label", label)

    def __getitem__(self, label: Label) -> NDArray:
        return self.energies[..., self.index(label)][()]

    def __repr__(self) -> str:
        names = [label_text(label) for label in self.labels]
        if self.fields.size == 0:
            return f"{len(names)} levels at no field"
        if self.fields.size == 1:
            slopes = self.slopes.ravel().round(6) + 0.0
            title, header = f"at {self.fields.item():g} G", ["energy/MHz", "slope/(MHz/G)"]
            columns = [self.energies.ravel(), slopes]
        else:
            ends = self.fields.argmin(), self.fields.argmax()
            low, high = (f"{self.fields.flat[end]:g} G" for end in ends)
            title = f"at {self.fields.size} fields from {low} to {high}"
            header = [f"MHz at {low}", f"MHz at {high}"]
            columns = [self.energies.reshape(-1, len(names))[end] for end in ends]
        rows = [(name, f"{a:.6f}", f"{b:.6f}") for name, a, b in zip(names, *columns, strict=True)]
        return f"{len(names)} levels {title}\n{_text.table(['(F, M)', *header], rows)}"


def label_text(label: Label) -> str:
    """Such as (3/2, -1/2)."""
    return f"({Fraction(label[0])}, {Fraction(label[1])})"


def find(labels: tuple[Label, ...], name: str, label: Any) -> int:
    try:
        f, m = label
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a pair (F, M), got {label!r}") from None
    pair = _checks.real(f"F of {name}", f), _checks.real(f"M of {name}", m)
    if pair not in labels:
        spins = " or ".join(f"{spin:g}" for spin in sorted({spin for spin, _ in labels}))
        raise ValueError(
            f"{name} must be a level (F, M) with F = {spins} and M = -F, ..., F, got {label!r}"
        )
    return labels.index(pair)
