"""What a basis turns an operator into: a product, and beforehand a statement of its memory."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from numpy.typing import NDArray

from fastqm.core import _blocks


class Needs(NamedTuple):
    """Upper bounds on the bytes that an operator takes in a basis, known before it is built."""

    tables: int
    """The tables of its product, with the temporaries that make them."""
    storable: int
    """Its whole matrix, if storing that makes products faster; otherwise 0."""
    sparse: int
    """The peak of `to_sparse`."""


class Product(ABC):
    """One operator in one basis, ready to multiply. By default it stores no matrix."""

    @abstractmethod
    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        """Set y = a (H - shift) x + c y and return this process's part of Re <x, y>.

        With c = 0, y may be empty: an expectation value needs no buffer.
        """

    prefers_blocks = False
    """Whether `on_block` is faster than its columns one by one."""

    def on_block(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> NDArray:
        """The same for each column of two blocks, as `Operator.apply_block` takes them."""
        return _blocks.one_by_one(self, x, y, a, c, shift)

    can_update = False
    """Whether there is an `updating`."""

    def updating(
        self, x: NDArray, y: NDArray, owed: float, a: float, c: float, shift: float
    ) -> tuple[float, float]:
        """The product as an `UpdatingProduct`."""
        raise NotImplementedError

    @property
    def stored_bytes(self) -> int:
        return 0

    def store(self, budget: int) -> int:
        """Store as much of the matrix as `budget` allows from now on; return the bytes used."""
        return 0

    def storing(self, budget: int) -> AbstractContextManager[None]:
        """Store for the length of a solve, unless the user has decided."""
        return nullcontext()
