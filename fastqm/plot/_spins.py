"""Spin lattices: ground states over a range of fields, and levels by momentum."""

from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from fastqm.analysis._spectrum import Spectrum
from fastqm.analysis._sweep import Sweep
from fastqm.core import _checks
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes
from fastqm.sectors._sector import Sector

_QUANTITIES = {
    "energy": "ground-state energy",
    "gap": "gap",
    **{f"m{axis}": rf"$\langle S^{axis} \rangle$ per site" for axis in "xyz"},
    "correlation": "correlation",
    "entropy": "entropy / bits",
}


def sweep(
    result: Sweep,
    quantity: str = "energy",
    *,
    site: int | None = None,
    ax: "Axes | None" = None,
    **style: Any,
) -> Axes:
    """One curve against the field. `style`, such as `label` or `color`, goes to `Axes.plot`.

    `quantity` is "energy", "gap", "entropy", the mean spin "mx", "my" or "mz", or "correlation":
    that of site 0 with `site`, by default n // 2.

    >>> import fastqm as fq
    >>> result = fq.sweep(lambda b: fq.ising(6, b), [0.5, 1.0, 1.5])
    >>> ax = fq.plot.sweep(result, "gap")
    """
    _canvas.require_result("result", result, Sweep, "fastqm.sweep")
    ylabel = _QUANTITIES[_checks.choice("quantity", quantity, _QUANTITIES)]
    if quantity == "correlation":
        n = result.correlations.shape[-1]
        site = n // 2 if site is None else _checks.integer("site", site, 0, n - 1)
        values, ylabel = result.correlations[:, 0, site], f"correlation $C(0, {site})$"
    elif site is not None:
        raise ValueError(f"site belongs to the quantity 'correlation', not to {quantity!r}")
    elif quantity == "gap" and result.gaps is None:
        raise ValueError("result has no gaps; call fastqm.sweep with gap=True")
    else:
        values = result.columns()[quantity]
    order = np.argsort(result.fields, kind="stable")
    ax = _canvas.labelled(ax, "field $b$", ylabel)
    (curve,) = ax.plot(result.fields[order], values[order], marker=".")
    curve.set(**style)
    # A value that symmetry fixes should look flat, and not have its rounding errors magnified.
    if quantity != "energy" and np.ptp(ax.dataLim.intervaly) < 1e-6:
        ax.update_datalim([(result.fields[0], values[0] + step) for step in (-0.01, 0.01)])
    return ax


def spectrum(result: Spectrum, n: int, *, ax: "Axes | None" = None) -> Axes:
    """The levels of a ring of n sites against their momentum k = 2 pi q / n, from 0 to 2 pi.

    Those at k = 0 show again at 2 pi. Rings of growing size tell |Sz| apart, so that a multiplet
    nests, or else the spin flip or the parity of Sz. On a lattice each momentum has a column.
    Levels without a momentum, as on an open chain, are drawn against their number.

    >>> import fastqm as fq
    >>> ax = fq.plot.spectrum(fq.spectrum(fq.heisenberg(8), 30), 8)
    """
    _canvas.require_result("result", result, Spectrum, "fastqm.spectrum")
    momenta: list[Any] = [sector.momentum for sector in result.sectors]
    on_ring = all(isinstance(momentum, int) for momentum in momenta)
    columns = sorted(set(momenta)) if all(isinstance(q, tuple) for q in momenta) else []
    n = _checks.integer("n", n, minimum=max(momenta) + 1 if on_ring else 1)
    groups: dict[tuple, list] = defaultdict(list)
    for level, (energy, sector) in enumerate(zip(result.energies, result.sectors, strict=True)):
        places = [columns.index(sector.momentum) if columns else level]
        if on_ring:
            places = (2 * np.pi / n * np.arange(momenta[level] % n, n + 1, n)).tolist()
        groups[_kind(sector)] += [(place, energy) for place in places]

    xlabel = "momentum / reciprocal vectors" if columns else "momentum $k$" if on_ring else "level"
    ax = _canvas.labelled(ax, xlabel, "energy")
    for rank, ((_, label), points) in enumerate(sorted(groups.items())):
        ax.plot(
            *np.transpose(points),
            "o",
            markersize=3.5 + min(4, 12 / len(groups)) * rank,
            fillstyle="none" if rank else "full",
            label=label,
        )
    if on_ring:
        ticks = ["0", r"$\pi/2$", r"$\pi$", r"$3\pi/2$", r"$2\pi$"]
        ax.set_xticks(np.linspace(0, 2 * np.pi, 5), ticks)
        ax.set_xlim(-0.3, 2 * np.pi + 0.3)
    elif columns:
        names = ["\n".join(str(Fraction(q).limit_denominator(1000)) for q in k) for k in columns]
        ax.set_xticks(range(len(columns)), names, fontsize=min(10, 200 / len(columns)))
        ax.set_xlim(-0.5, len(columns) - 0.5)
    else:
        ax.locator_params("x", integer=True, min_n_ticks=1)
    if any(label for _, label in groups):
        _canvas.add_legend(ax)
    return ax


def _kind(sector: Sector) -> tuple[float, str]:
    """The rank and the name of the group that a sector's levels are drawn in."""
    if sector.sz is not None:
        return abs(sector.sz), f"$|S^z|$ = {Fraction(abs(sector.sz))}"
    if sector.flip is not None:
        return -sector.flip, f"flip {sector.flip:+}"
    if sector.sz_parity is not None:
        return -sector.sz_parity, f"$S^z$ parity {sector.sz_parity:+}"
    return 0, ""
