"""Many runs of one job through joblib: in this process, on local cores, or on a cluster."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

PATIENCE = 2  # seconds before the progress bar shows
TASKS = 100  # enough to share the work evenly, and few enough to cost nothing


def run_all(
    function: Callable[[Any, int], Any], job: Any, count: int, n_jobs: int, title: str
) -> list[Any]:
    """[function(job, i) for i in range(count)], with a progress bar once it takes a while."""
    import joblib
    from tqdm import tqdm

    client = getattr(joblib.parallel.get_active_backend()[0], "client", None)
    if client is not None and n_jobs != 1:
        # Every Dask worker gets one copy, so the job also outlives the loss of any of them.
        job = client.scatter([job], broadcast=True, hash=False)[0]
    size = -(-count // TASKS)
    tasks = (
        joblib.delayed(_run_some)(function, job, start, min(start + size, count))
        for start in range(0, count, size)
    )
    results: list[Any] = []
    with tqdm(total=count, desc=title, delay=PATIENCE, leave=False) as bar:
        for some in joblib.Parallel(n_jobs=n_jobs, return_as="generator")(tasks):
            results += some
            bar.update(len(some))
    return results


def _run_some(function: Callable[[Any, int], Any], job: Any, start: int, stop: int) -> list[Any]:
    # The number of BLAS threads changes the rounding, and so would n_jobs without this.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return [function(job, i) for i in range(start, stop)]
