"""Every model refitted under each of a survey's replicate weights."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..data.replication import Replication
from ..data.sampling import SamplingDesign
from ..errors import FormulaCausalError
from ..notes import Note
from ..numerics.tape import Array
from .parallel import run_all


class _Job(NamedTuple):
    refit: Callable[[Array], Any]
    replication: Replication


def replicate(refit: Callable[[Array], Any], sampling: SamplingDesign) -> tuple[Array, list[Note]]:
    """What `refit` returns in each replicate. The variance needs every one of them."""
    replication = sampling.replication
    assert replication
    job, count = _Job(refit, replication), len(replication)
    results = run_all(_refitted, job, count, replication.n_jobs, "replicates")
    if failed := [j for j, result in enumerate(results) if isinstance(result, str)]:
        raise FormulaCausalError(
            f"The fit fails in {len(failed):,} of the {count:,} replicates, and the variance needs "
            f"them all. In replicate {failed[0] + 1}: {results[failed[0]]}"
        )
    return np.array(results), []


def of_one_part(draws: Array) -> list[Note]:
    """What to say of a subgroup's estimates in the replicates, which are NaN where they failed."""
    failed = int(np.isnan(draws[:, 0]).sum())
    text = (
        f"The fit fails in {failed:,} of the {len(draws):,} replicates, so the standard errors are "
        "left blank. Merge subgroups, or use fewer terms."
    )
    return [Note.warning("resampling", text)] if failed else []


def _refitted(job: _Job, number: int) -> Any:
    """One replicate's result, or why it failed."""
    try:
        return job.refit(np.ascontiguousarray(job.replication.multipliers(number)))
    except FormulaCausalError as error:
        return str(error)
