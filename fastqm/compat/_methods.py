"""The methods of QuSpin's `hamiltonian` that scripts call most."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from fastqm.compat._eigsh import eigsh
from fastqm.compat._multiples import probe
from fastqm.core import _checks
from fastqm.evolution._evolve import evolve

# They tune QuSpin's integrator; fastqm's own error stays below 1e-10.
_INTEGRATOR = {"solver_name", "stack_state", "verbose", "atol", "rtol", "nsteps", "first_step"}


class Methods:
    """For a Hamiltonian that `evolve` takes, and that gives an operator when called with a time."""

    def __call__(self, time: float = 0) -> Any:
        raise NotImplementedError

    @property
    def Ns(self) -> int:
        """The dimension."""
        return self(0).shape[0]

    def dot(self, V: Any, time: ArrayLike = 0, check: bool = True) -> Any:
        """H(time) V. With several times, or three axes, the last axis of V counts the states."""
        if np.ndim(time) or getattr(V, "ndim", 0) == 3:
            states = _checks.array("V", V)
            return np.stack([self.dot(*pair) for pair in _with_times(states, time)], axis=-1)
        moment = _checks.real("time", time)
        if scipy.sparse.issparse(V):
            return self.tocsr(moment) @ V
        return LinearOperator.dot(self(moment), V)

    def expt_value(
        self, V: ArrayLike, time: ArrayLike = 0, check: bool = True, enforce_pure: bool = False
    ) -> Any:
        """<H> in a vector, in each column, or in a density matrix: any square V, unless pure.

        With several times, the last axis of V counts them.
        """
        states, times = _checks.array("V", V), _checks.array("time", time)
        if times.ndim or states.ndim == 3:
            pairs = _with_times(states, times)
            return np.array([self.expt_value(*pair, check, enforce_pure) for pair in pairs]).T
        product = self.dot(states, float(times))
        if states.shape == (len(states),) * 2 and not enforce_pure:
            return product.trace()
        return np.vecdot(states.T, product.T)

    def matrix_ele(
        self,
        Vl: ArrayLike,
        Vr: ArrayLike,
        time: float = 0,
        diagonal: bool = False,
        check: bool = True,
    ) -> Any:
        """<Vl|H|Vr> between vectors or columns."""
        left, right = _checks.array("Vl", Vl), self.dot(_checks.array("Vr", Vr), time)
        paired = diagonal and left.ndim == right.ndim == 2
        return np.vecdot(left.T, right.T) if paired else left.conj().T @ right

    def eigsh(self, time: float = 0, **options: Any) -> Any:
        """Some levels and states; the options are those of `compat.eigsh`."""
        H = self._hermitian_at(time)
        return eigsh(H if options.get("sigma") is None else H.to_sparse().tocsc(), **options)

    def eigh(self, time: float = 0, **options: Any) -> tuple[NDArray, NDArray]:
        """All levels and states, from the dense matrix."""
        return scipy.linalg.eigh(self._hermitian_at(time).to_dense(), **options)

    def eigvalsh(self, time: float = 0, **options: Any) -> NDArray:
        """All levels, from the dense matrix."""
        return scipy.linalg.eigvalsh(self._hermitian_at(time).to_dense(), **options)

    def evolve(
        self,
        v0: ArrayLike,
        t0: float,
        times: ArrayLike,
        eom: str = "SE",
        *,
        iterate: bool = False,
        imag_time: bool = False,
        max_step: float | None = None,
        **integrator: Any,
    ) -> Any:
        """The state, or each column, at `times`, which make the last axis; or one by one."""
        if eom != "SE":
            raise ValueError(f"eom must be 'SE', got {eom!r}; density matrices stay with QuSpin")
        if unknown := set(integrator) - _INTEGRATOR:
            raise TypeError(f"evolve has no option {min(unknown)}")
        state, grid = _checks.array("v0", v0), _checks.array("times", times)
        options = {"imaginary": bool(imag_time), "max_step": max_step or None, "progress": False}
        if grid.ndim == 0:
            return self._states(state, t0, grid.reshape(1), options)[..., 0]
        if iterate:
            return self._one_by_one(state, t0, grid, options)
        if (np.diff(grid) < 0).any():
            return np.stack(list(self._one_by_one(state, t0, grid, options)), axis=-1)
        return self._states(state, t0, grid, options)

    def tocsr(self, time: float = 0) -> scipy.sparse.csr_matrix:
        return scipy.sparse.csr_matrix(self(time).to_sparse())

    def tocsc(self, time: float = 0) -> scipy.sparse.csc_matrix:
        return self.tocsr(time).tocsc()

    def toarray(self, time: float = 0) -> NDArray:
        return self(time).to_dense()

    def todense(self, time: float = 0) -> np.matrix:
        return self.toarray(time).view(np.matrix)

    def diagonal(self, time: float = 0) -> NDArray:
        return self.tocsr(time).diagonal()

    def aslinearoperator(self, time: float = 0) -> LinearOperator:
        return self(time)

    def _hermitian_at(self, time: float, error: type[Exception] = ValueError) -> Any:
        """H(time), unless its matrix in this block is not Hermitian."""
        H = self(time)
        if not H.hermitian:
            x = probe(H.shape[0]).astype(H.dtype)
            image = H @ x
            if abs(image - H.H @ x).max() > 100 * np.finfo(H.dtype).eps * abs(image).max():
                raise error(
                    "H is not Hermitian; add the adjoint of each term, such as '-+' beside '+-'"
                )
        return H

    def _states(self, state: NDArray, start: float, times: NDArray, options: dict) -> NDArray:
        if state.ndim == 2:
            return np.stack([self._states(v, start, times, options) for v in state.T], axis=1)
        states = evolve(self, state, times, start=start, **options).states.T
        if options["imaginary"]:  # QuSpin keeps the norm that the state began with
            states *= np.linalg.norm(state)
        return states

    def _one_by_one(
        self, state: NDArray, now: float, times: NDArray, options: dict
    ) -> Iterator[NDArray]:
        for time in times:
            state, now = self._states(state, now, np.array([time]), options)[..., 0], time
            yield state.copy()


def _with_times(states: NDArray, time: ArrayLike) -> Iterator[tuple[NDArray, float]]:
    times = _checks.array("time", time)
    if times.ndim and (states.ndim < 2 or times.shape != states.shape[-1:]):
        raise ValueError(f"V needs a state for each of {times.size} times on its last axis")
    return zip(np.moveaxis(states, -1, 0), np.resize(times, states.shape[-1]), strict=True)
