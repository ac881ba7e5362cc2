"""Work buffers that are made once and never shared between threads."""

from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Pool(Generic[Item]):
    """Lends out the results of `make(*args)`, making as many as are ever in use at once."""

    def __init__(self, make: Callable[..., Item], *args: object) -> None:
        self._make, self._args = make, args
        self._idle: list[Item] = []

    def take(self) -> Item:
        try:
            return self._idle.pop()
        except IndexError:
            return self._make(*self._args)

    def give(self, item: Item) -> None:
        self._idle.append(item)

    def __reduce__(self) -> tuple:
        return Pool, (self._make, *self._args)  # FFTW plans cannot be pickled
