"""The Wigner function of a state in the Fock basis, with QuTiP's arguments.

With u = sqrt(2) x and v = sqrt(2) y, a density matrix of N levels is a finite sum

    <x - y| rho |x + y> = sum D[a, b] h_a(u) h_b(v),    a, b < 2N - 1,

of Hermite functions, which are their own Fourier transforms. Hence

    W(x, p) = sum D[a, b] i^b h_a(sqrt(2) x) h_b(sqrt(2) p) / sqrt(pi):

two matrix products for the whole grid, of numbers that are never large.
"""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks, _memory
from fastqm.core._matrices import is_qobj
from fastqm_kernels.particles.overlaps import hermite_functions
from fastqm_kernels.threads import parallel

_FAR = 1e6  # every Hermite function has long since underflowed


def wigner(
    psi: Any,
    xvec: ArrayLike,
    yvec: ArrayLike | None = None,
    method: str = "clenshaw",
    g: float = math.sqrt(2),
    sparse: bool = False,
    parfor: bool = False,
    offset: int = 0,
) -> Any:
    """W[iy, ix] of a Fock-basis vector or density matrix, as `qutip.wigner`.

    psi is an array or a Qobj, whose first level is `offset`. The point (x, y) stands for the
    amplitude g (x + i y) / 2, and yvec defaults to xvec. `sparse`, `parfor` and `method` make no
    difference, except that "fft", which chooses its own y, goes to QuTiP.

    >>> (np.pi * wigner([0, 1], [0.0, 1.0], [0.0])).round(6)
    array([[-1.      ,  0.367879]])
    """
    if method not in ("clenshaw", "iterative", "laguerre", "fft"):
        raise TypeError(f"method must be clenshaw, iterative, laguerre or fft, got {method!r}")
    if method == "fft":
        import qutip

        return qutip.wigner(qutip.Qobj(psi), xvec, yvec, method, g, sparse, parfor, offset)
    state, offset = _state(psi), _checks.integer("offset", offset, 0)
    g = _checks.real("g", g)
    x = _axis("xvec", xvec)
    y = x if yvec is None else _axis("yvec", yvec)
    levels = np.arange(offset, offset + len(state))
    orders = np.arange(2 * levels[-1] + 1)

    # The trapezoid rule is exact to rounding once it spans, and resolves, all these functions.
    reach = math.sqrt(orders.size) + 1.5 + 6 / orders.size ** (1 / 6)
    step = math.pi / (2 * reach)
    half = math.ceil(reach / step)
    needed = 8 * (x.size * y.size + 2 * orders.size * (x.size + y.size) + 32 * half**2)
    _memory.require(needed, "wigner", "use fewer levels or points")
    grid = step * np.arange(-half, half + 1)

    fock, wide = _hermite(levels, grid), _hermite(orders, math.sqrt(2) * grid)
    rho = state if state.ndim == 2 else np.outer(state, state.conj())
    # Re rho is even in y and makes the even b; Im rho is odd and makes the odd b. One real sum
    # therefore carries both, and i^b turns into a sign.
    turned = _turned(fock.T @ (rho.real + rho.imag) @ fock)
    signs = np.array([1, -1, -1, 1])[orders % 4]
    weights = wide @ turned @ wide.T * (signs * (step * g) ** 2 / math.sqrt(math.pi))
    along_x = _hermite(orders, g * x)
    along_y = along_x if np.array_equal(x, y) else _hermite(orders, g * y)
    return np.linalg.multi_dot([along_y.T, weights.T, along_x])


def _hermite(orders: NDArray, x: NDArray) -> NDArray:
    table, grain = np.empty((orders.size, x.size)), 50_000 // (orders[-1] + 1)
    parallel(hermite_functions, x.size, x.clip(-_FAR, _FAR), orders, table, grain=int(grain))
    return table


def _turned(matrix: NDArray) -> NDArray:
    """matrix[j - m, j + m] as a table over j and m, both as wide as the matrix; zero outside it."""
    size, half = len(matrix), len(matrix) // 2
    padded = np.pad(matrix, half)
    down, right = padded.strides
    return as_strided(padded[2 * half :], (size, size), (down + right, right - down)).copy()


def _state(psi: Any) -> NDArray:
    if is_qobj(psi) and psi.type not in ("ket", "bra", "oper", "scalar"):
        raise TypeError(f"psi must be a ket, a bra or a density matrix, got a {psi.type}")
    state = _checks.array("psi", psi.dag() if is_qobj(psi) and psi.isbra else psi)
    state = state.astype(np.result_type(state, float), copy=False)
    if state.size == 0 or state.ndim == 0 or state.shape[1:] not in ((), (1,), (len(state),)):
        raise ValueError(f"psi must be a vector or a square matrix, got shape {state.shape}")
    if state.shape[1:] != (len(state),) or (is_qobj(psi) and psi.type in ("ket", "bra")):
        return state.ravel()
    adjoint = state.conj().T
    if abs(state - adjoint).max() > 1e-5 * abs(state).max():
        raise ValueError("psi is not Hermitian, so W is complex; pass a density matrix")
    return (state + adjoint) / 2


def _axis(name: str, value: ArrayLike) -> NDArray:
    points = _checks.array(name, value)
    if points.dtype.kind == "c":
        raise TypeError(f"{name} must be real; pass the imaginary parts as yvec")
    return points.astype(float).ravel()
