"""Many runs of one job through joblib: in this process, on local cores, or on a cluster."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from ..errors import FormulaCausalError
from ..numerics.threads import one_thread
from ..progress import progress

TASKS = 100  # enough to share the work evenly, and few enough to cost nothing


def run_all(
    function: Callable[[Any, int], Any], job: Any, count: int, n_jobs: int | None, title: str
) -> list[Any]:
    """[function(job, i) for i in range(count)], with a progress bar once it takes a while."""
    import joblib

    client = getattr(joblib.parallel.get_active_backend()[0], "client", None)
    if client is not None and n_jobs != 1:
        # Every Dask worker gets one copy, so the job also outlives the loss of any of them.
        job = client.scatter([job], broadcast=True, hash=False)[0]
    size = -(-count // TASKS)
    tasks = [
        joblib.delayed(_run_some)(function, job, start, min(start + size, count))
        for start in range(0, count, size)
    ]
    results: list[Any] = []
    # Held here too, so that this thread is the one that changes BLAS and puts it back.
    with one_thread(), progress(count, title) as bar:
        for some in _finished(tasks, n_jobs):
            results += some
            bar.update(len(some))
    return results


def _finished(tasks: Sequence[Any], n_jobs: int | None) -> Iterator[list[Any]]:
    """Each task's result, in order, and as early as the backend can give it."""
    import joblib

    if getattr(joblib.parallel.get_active_backend()[0], "supports_return_generator", False):
        try:
            yield from joblib.Parallel(n_jobs=n_jobs, return_as="generator")(tasks)
        except BrokenExecutor as error:
            if "un-serialize" not in str(error):
                raise
            raise FormulaCausalError(
                "The workers cannot load a function or object that the fit holds, such as a link "
                "or a learner. Use n_jobs=1, or refer to the function through its module. For "
                "example, in a lambda write scipy.special.expit in place of an imported expit."
            ) from error
        return
    # Such a backend answers only when all its tasks are done, so it gets a few at a time.
    size = 4 * joblib.effective_n_jobs(n_jobs)
    with joblib.Parallel(n_jobs=n_jobs) as workers:
        for start in range(0, len(tasks), size):
            try:
                yield from workers(tasks[start : start + size])
            except (pickle.PicklingError, AttributeError) as error:  # the latter for a local one
                if not str(error).startswith(("Can't pickle", "Can't get local")):
                    raise
                raise FormulaCausalError(
                    f"This joblib backend cannot send the fit to its workers ({error}). Use the "
                    "default backend, or a function defined at the top of a module."
                ) from error


def _run_some(function: Callable[[Any, int], Any], job: Any, start: int, stop: int) -> list[Any]:
    # The number of BLAS threads changes the rounding, and so would n_jobs without this.
    with one_thread():
        return [function(job, i) for i in range(start, stop)]
