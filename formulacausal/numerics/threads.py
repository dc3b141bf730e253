"""Passes over the rows on several threads, with the same result on any number of them.

BLAS rounds differently on each number of threads. So it is held to one, and its threads are
given runs of rows whose bounds and order of summation depend on the data alone.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Array = NDArray[Any]

RUN = 2**16  # rows, which are worth a task
SHARED = 3 * RUN  # and another thread
_HELPER = "formulacausal"


class _SharedLimit:
    """BLAS has one setting for the process, so the first to enter sets it and the last resets it.

    Threads that each put back what they found would undo each other's limit, and the last of
    them would put back another's 1. The first and the last need not be the same thread.
    """

    def __init__(self) -> None:
        self._holders = 0
        self._found: list[tuple[Any, int]] = []  # each library, and its threads before
        self.threads = 1  # that the holders may use in its place
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    @contextmanager
    def held(self, blas: Any, alone: bool) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._found = [(library, library.num_threads) for library in blas.lib_controllers]
                counts = [count for _, count in self._found]
                self.threads = 1 if alone else min(counts or [_without_blas()])
                _set(blas, [(library, 1) for library in blas.lib_controllers])
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    _set(blas, self._found)


def _set(blas: Any, counts: Sequence[tuple[Any, int]]) -> None:
    for library, count in counts:
        library.set_num_threads(count)
    # From threadpoolctl 3.8, only the thread that set a limit may change it, until it leaves one.
    with blas.limit(limits=None):
        pass


def _without_blas() -> int:
    """The threads to use where threadpoolctl finds no BLAS, as with Apple's Accelerate."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if asked.isdecimal() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_BLAS = _SharedLimit()
if hasattr(os, "register_at_fork"):  # a child inherits a taken lock, without the thread to free it
    os.register_at_fork(after_in_child=_BLAS.renew_lock)


@contextmanager
def one_thread() -> Iterator[None]:
    """For work that is spread over the cores in some other way."""
    libraries = _libraries(len(sys.modules))
    # The second limit is for those with a setting in each thread, such as OpenMP.
    with _BLAS.held(libraries.select(user_api="blas"), alone=True), libraries.limit(limits=1):
        yield


@contextmanager
def own_threads() -> Iterator[None]:
    """BLAS on one thread, and as many for `in_parallel` as it would have had."""
    with _BLAS.held(_blas(), alone=False):
        yield


def in_parallel(function: Callable[[Any], T], items: Sequence[Any], n: int) -> list[T]:
    """Apply a function to each item in order, with threads if the n rows are enough."""
    if n <= RUN or threading.current_thread().name.startswith(_HELPER):
        return list(map(function, items))
    settings: Any = np.geterr()

    def share(some: Sequence[Any]) -> list[T]:
        with np.errstate(**settings):
            return list(map(function, some))

    with own_threads():
        size = max(-(-len(items) // (_BLAS.threads if n > SHARED else 1)), 1)
        others = [items[start : start + size] for start in range(size, len(items), size)]
        later = _helpers().map(share, others) if others else ()
        return [*share(items[:size]), *(value for some in later for value in some)]


def over_runs(function: Callable[[slice], T], n: int) -> list[T]:
    """Apply a function to each run of consecutive rows, out of n."""
    runs = [slice(at, min(at + RUN, n)) for at in range(0, n or 1, RUN)]
    return in_parallel(function, runs, n)


def summed(function: Callable[[slice], Any], n: int) -> Any:
    """The total of those values, which are arrays or tuples of them."""
    each = over_runs(function, n)
    if len(each) == 1:
        return each[0]
    return tuple(map(sum, zip(*each, strict=True))) if isinstance(each[0], tuple) else sum(each)


def over_rows(a: Array, b: Array) -> Array:
    """a @ b, where the dimension that they share is long.

    numpy keeps Python's lock through a product of under 500 numbers, however long it takes. As a
    stack of short products it lets go, and BLAS also has a faster kernel for those.
    """
    size = max(len(a) * (b.shape[1] if b.ndim > 1 else 1), 1)
    count = max(512 // size + 1, len(b) * size // 10**6 + 1)
    if not 4 < size <= 1024 or len(b) * size < 10**5 or (step := len(b) // count) < 128:
        return a @ b
    left = a[:, : count * step].reshape(len(a), count, step).transpose(1, 0, 2)
    found = (left @ b[: count * step].reshape(count, step, -1)).sum(axis=0)
    found = found if b.ndim > 1 else found[:, 0]
    return found + a[:, count * step :] @ b[count * step :] if count * step < len(b) else found


def products(rows: Array) -> Array:
    """rows @ rows.T, for which BLAS is slow when they are few and long."""
    if len(rows) > 4 or rows.shape[1] <= RUN:
        return rows @ rows.T
    found = np.zeros((len(rows),) * 2)
    for j, k in zip(*np.triu_indices(len(rows)), strict=True):
        found[j, k] = found[k, j] = rows[j] @ rows[k]
    return found


@lru_cache(1)
def _libraries(modules: int) -> Any:
    """The libraries with threads. The search is slow, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@cache
def _blas() -> Any:
    return _libraries(len(sys.modules)).select(user_api="blas")


@cache
def _helpers() -> ThreadPoolExecutor:
    """The shared helper threads. Starting new ones for each pass would cost what they gain."""
    return ThreadPoolExecutor(os.cpu_count(), _HELPER)


if hasattr(os, "register_at_fork"):  # a child has none of them
    os.register_at_fork(after_in_child=_helpers.cache_clear)
