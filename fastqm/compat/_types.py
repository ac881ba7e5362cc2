"""The kinds of matrix that SciPy's solvers take."""

from typing import TypeAlias

import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

Sparse: TypeAlias = scipy.sparse.sparray | scipy.sparse.spmatrix
Matrix: TypeAlias = NDArray | Sparse | LinearOperator
