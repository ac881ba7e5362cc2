"""Errors that carry more than a message."""

from typing import Any


class ConvergenceError(RuntimeError):
    """An iteration stopped short of its tolerance. `result` is the best it had reached."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
