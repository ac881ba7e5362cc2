"""The dynamical structure factor of a spin lattice's ground state, as a result."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._response import (
    Response,
    accuracy,
    checked_width,
    frequencies,
    span_of,
)
from fastqm.core import _text
from fastqm.sectors._sector import Sector

_VISIBLE = 1e-8  # of the total weight: the least that the table counts as a pole


@dataclass(frozen=True, eq=False, repr=False)
class StructureFactor:
    """S(q, omega) as poles and weights at each q. Call it for the broadened one."""

    q: NDArray
    """Wave numbers, or on a lattice Cartesian rows."""
    responses: list[Response]
    """One for each q."""
    component: str
    energy: float
    """That of the ground state."""
    sectors: list[Sector]
    """The sector of each ground state that was averaged over."""
    width: float
    matvecs: int

    @property
    def poles(self) -> list[NDArray]:
        return [response.poles for response in self.responses]

    @property
    def weights(self) -> list[NDArray]:
        return [response.weights for response in self.responses]

    @property
    def sum_rule(self) -> NDArray:
        """The total weight at each q: the static structure factor."""
        return np.array([response.sum_rule for response in self.responses])

    @property
    def error(self) -> float:
        """A bound on the error at `width`, relative to the peak at the same q."""
        return max(response.error for response in self.responses)

    @property
    def degeneracy(self) -> int:
        return len(self.sectors)

    def __call__(self, omega: ArrayLike, width: float | None = None) -> NDArray:
        """S[iq, iomega], with each pole a Lorentzian of unit area and this half width."""
        omega, width = frequencies(omega), checked_width(width, self.width, self.error)
        return np.array([response.broadened(omega, width) for response in self.responses])

    def span(self) -> tuple[float, float]:
        """A range of omega that holds all but a thousandth of the weight, with a margin."""
        return span_of(np.concatenate(self.poles), np.concatenate(self.weights), self.width)

    def __repr__(self) -> str:
        rows = []
        for q, total, response in zip(self.q, self.sum_rule, self.responses, strict=True):
            poles = response.poles[response.weights > _VISIBLE * self.sum_rule.max()]
            shown = (poles[0], response.poles[response.weights.argmax()]) if poles.size else ()
            cells = [f"{pole:.6g}" for pole in shown] or ["-", "-"]
            rows.append((" ".join(f"{x:z.4f}" for x in np.ravel(q)), f"{total:.6f}", *cells))
        return (
            f"{_text.table(('q', 'total weight', 'lowest pole', 'strongest'), rows)}\n"
            f"ground energy {self.energy:.13g}, degeneracy {self.degeneracy}; "
            f"mean weight {self.sum_rule.mean():.10g}; {accuracy(self.width, self.error)}"
        )
