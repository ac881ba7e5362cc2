"""An operator on some subsystems, as a matrix on the whole product space."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse

from fastqm.core import _checks, _memory


def embed(operator: Any, dims: Iterable[int], sites: int | Iterable[int]) -> scipy.sparse.csr_array:
    """The sparse matrix 1 x ... x operator x ... x 1 on subsystems of dimensions `dims`.

    `sites` is one subsystem, or several in the Kronecker order of `operator`; they need not be
    neighbours or ascending.

    >>> import fastqm as fq
    >>> sx, sy, sz = fq.spin_matrices(0.5)
    >>> fq.embed(sz, (2, 3), 0).diagonal()
    array([ 0.5,  0.5,  0.5, -0.5, -0.5, -0.5])
    """
    if not isinstance(dims, Iterable):
        raise TypeError(f"dims must list the dimension of each subsystem, got {dims!r}")
    shape = [_checks.integer("dims", dim, 1) for dim in dims]
    listed = sites if isinstance(sites, Iterable) else [sites]
    chosen = [_checks.integer("sites", site, 0, len(shape) - 1) for site in listed]
    if len(set(chosen)) < len(chosen):
        raise ValueError(f"sites must all differ, got {chosen}")
    if hasattr(operator, "to_sparse"):
        operator = operator.to_sparse()
    elif not scipy.sparse.issparse(operator):
        operator = _checks.array("operator", operator)
    part, size = math.prod(shape[site] for site in chosen), math.prod(shape)
    if operator.shape != (part, part):
        raise ValueError(
            f"operator must have shape {(part, part)} to act on sites {chosen}, "
            f"got {operator.shape}"
        )
    small = scipy.sparse.coo_array(operator)
    way_out = "use SpinOperator, which stores no matrix"
    _memory.require(64 * small.nnz * (size // part) + 24 * size, "the embedded matrix", way_out)

    def offsets(subsystems: Iterable[int]) -> Any:
        indices = np.zeros(1, np.int64)
        for site in subsystems:
            stride = math.prod(shape[site + 1 :])
            indices = np.add.outer(indices, stride * np.arange(shape[site])).ravel()
        return indices

    own, rest = offsets(chosen), offsets(site for site in range(len(shape)) if site not in chosen)
    rows, columns = (np.add.outer(rest, own[index]).ravel() for index in small.coords)
    return scipy.sparse.csr_array((np.tile(small.data, rest.size), (rows, columns)), (size, size))
