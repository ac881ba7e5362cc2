"""What experiments measure: S(q, omega) as a map, and thermal averages with their error bands."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastqm.analysis._averages import QUANTITIES
from fastqm.analysis._response import Response
from fastqm.analysis._structure import StructureFactor
from fastqm.analysis._thermal import Thermal
from fastqm.core import _checks
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes

_POINTS = 600
_MOST_TICKS = 18
_NAMES = {"+": "-+", "-": "+-", "z": "zz", "x": "xx", "y": "yy"}


def response(
    result: StructureFactor | Response,
    omega: ArrayLike | None = None,
    width: float | None = None,
    *,
    ax: "Axes | None" = None,
    cmap: str = "magma",
    limit: float | None = None,
    colorbar: bool = True,
) -> Axes:
    """A structure factor as a map with a column for each q, or a single response as a curve.

    The colour goes as the square root, which shows a weak continuum. Wave numbers lie along their
    own axis; the wave vectors of a lattice follow in their order.

    >>> import fastqm as fq
    >>> ax = fq.plot.response(fq.structure_factor(fq.heisenberg(8)))
    """
    kinds = StructureFactor, Response
    _canvas.require_result("result", result, kinds, "fastqm.structure_factor or fastqm.response")
    given = np.linspace(*result.span(), _POINTS) if omega is None else omega
    frequencies = np.unique(_checks.array("omega", given))
    if frequencies.size < 2:
        raise ValueError(f"omega must hold at least two frequencies, got {omega!r}")
    values = result(frequencies, width)
    if isinstance(result, Response):
        ax = _canvas.labelled(ax, r"$\omega$", "spectral weight")
        ax.plot(frequencies, values)
        return ax
    q = result.q.reshape(len(result.q), -1)
    top, along_a_line = _canvas.colour_limit(limit, values), q.shape[1] == 1
    ax = _canvas.labelled(ax, r"$q / \pi$", r"$\omega$")
    from matplotlib.colors import PowerNorm

    places = q[:, 0] / np.pi if along_a_line else np.arange(len(q))
    places, columns = np.unique(places, return_index=True)
    colours: dict[str, Any] = {"cmap": cmap, "norm": PowerNorm(0.5, 0, top), "rasterized": True}
    mesh = ax.pcolormesh(
        _canvas._edges(places), _canvas._edges(frequencies), values[columns].T, **colours
    )
    if not along_a_line:
        shown = places[:: -(-len(q) // _MOST_TICKS)]
        labels = [", ".join(f"{round(x / np.pi, 2) + 0:g}" for x in q[i]) for i in shown]
        ax.set_xticks(shown, [f"({label})" for label in labels], rotation=90)
    if colorbar:
        name = _NAMES.get(result.component, result.component)
        _canvas.add_colorbar(ax, mesh, rf"$S^{{{name}}}(q, \omega)$")
    return ax


def thermal(
    result: Thermal, quantity: Hashable = "specific_heat", *, ax: "Axes | None" = None, **style: Any
) -> Axes:
    """One curve against the temperature, in a band of one standard error.

    `quantity` names an attribute of the result, or is the key of an observable, whose real part is
    drawn. `style`, such as `label` or `color`, goes to `Axes.plot`.

    >>> import fastqm as fq
    >>> ax = fq.plot.thermal(fq.thermal(fq.heisenberg(8), [0.2, 0.5, 1, 2]), "entropy")
    """
    _canvas.require_result("result", result, Thermal, "fastqm.thermal")
    names = [name for name in QUANTITIES if name in result.errors]
    keys = result.expect if isinstance(result.expect, dict) else range(len(result.expect))
    if _checks.choice("quantity", quantity, [*names, *keys]) in names:
        values, errors = getattr(result, str(quantity)), result.errors[str(quantity)]
        label = str(quantity).replace("_", " ")
    else:
        values, errors = result.expect[quantity].real, result.errors["expect"][quantity]
        label = quantity if isinstance(quantity, str) else f"observable {quantity}"
    ax = _canvas.labelled(ax, "temperature $T$", label)
    ax.yaxis.label.set_parse_math(False)  # it may be a user's text
    order = result.temperatures.argsort()
    temperatures, values, errors = result.temperatures[order], values[order], errors[order]
    if order.size < 4:
        style.setdefault("marker", ".")
    (line,) = ax.plot(temperatures, values, **style)
    band = values - errors, values + errors
    ax.fill_between(temperatures, *band, color=line.get_color(), alpha=0.3, linewidth=0)
    return ax
