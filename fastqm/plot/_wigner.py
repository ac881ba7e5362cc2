"""Phase space."""

from fastqm.box._wigner import Wigner
from fastqm.core import _checks
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes


def wigner(
    result: Wigner,
    *,
    frame: int = -1,
    limit: float | None = None,
    cmap: str = "RdBu_r",
    colorbar: bool = True,
    ax: "Axes | None" = None,
) -> Axes:
    """A Wigner function, x across and k up: white at zero, red above and blue below.

    The colours run from -`limit` to `limit`, by default the largest |W|. Of several frames the
    last is drawn unless `frame` says otherwise, and all of them have the same scale.

    >>> import fastqm as fq
    >>> box = fq.Box(127, 20, centered=True)
    >>> cat = (box.gaussian(-4, 1) + box.gaussian(4, 1)) / 2**0.5
    >>> ax = fq.plot.wigner(fq.wigner(cat, box))
    """
    _canvas.require_result("result", result, Wigner, "fastqm.wigner(state, box)")
    frames = result.values if result.values.ndim == 3 else result.values[None]
    frame = _checks.integer("frame", frame, -len(frames), len(frames) - 1)
    limit = _canvas.colour_limit(limit, frames)
    ax = _canvas.labelled(ax, "$x$", "$k$")
    image = _canvas.heat_map(
        ax, result.x, result.k, frames[frame], cmap=cmap, vmin=-limit, vmax=limit
    )
    if colorbar:
        _canvas.add_colorbar(ax, image, "$W(x, k)$")
    return ax
