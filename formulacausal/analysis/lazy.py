"""A value that costs a pass over the rows, and that many callers never ask for."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class Lazy(Generic[T]):
    """Calling it computes `function(*arguments)` once. It then lets go of the arguments."""

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        self._call: Callable[[], T] | None = partial(function, *arguments)

    @classmethod
    def of(cls, value: T) -> Lazy[T]:
        """A value that is known already."""
        return cls(_itself, value)

    def __call__(self) -> T:
        if call := self._call:
            self._value, self._call = call(), None
        return self._value


def _itself(value: T) -> T:
    return value
