"""The bootstrap: every model refitted under resampled case weights."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..checks import is_whole, require
from ..data.sampling import SamplingDesign
from ..errors import FormulaCausalError
from ..features import refuse
from ..notes import Note
from ..numerics.tape import Array
from .parallel import run_all

MOST_FAILURES = 0.1  # the draws that fail are the extreme ones, so the rest run short


class _Job(NamedTuple):
    refit: Callable[[Array], Any]
    sampling: SamplingDesign
    entropy: Any


def bootstrap(
    refit: Callable[[Array], Any], sampling: SamplingDesign, reps: int, seed: Any, n_jobs: int
) -> tuple[Array, list[Note]]:
    """What `refit` returns in each draw that succeeds, given how often each row was drawn."""
    refuse(["bootstrap()"], sampling.circumstances)
    require(is_whole(reps, 2), f"reps= takes a whole number, such as 999; got {reps!r}.")
    require(
        is_whole(n_jobs) and n_jobs,
        f"n_jobs= takes a number of workers, or -1 for all; got {n_jobs!r}.",
    )
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    require(
        seed is None or is_whole(seed, 0), f"seed= takes a whole number, 0 or more; got {seed!r}."
    )
    job = _Job(refit, sampling, np.random.SeedSequence(seed).entropy)
    results = run_all(_draw, job, reps, n_jobs, "bootstrap")
    failures = Counter(result for result in results if isinstance(result, str))
    draws = np.array([result for result in results if not isinstance(result, str)])
    notes = []
    if reps < 39:  # no draw is then expected beyond either limit
        text = f"{reps} draws are too few for an interval; use several hundred."
        notes.append(Note("resampling", text))
    if not failures:
        return draws, notes
    failed = failures.total()
    text = f"{failed:,} of {reps:,} bootstrap draws failed"
    cause = f"The commonest cause: {failures.most_common(1)[0][0]}"
    if failed > MOST_FAILURES * reps:
        raise FormulaCausalError(
            f"{text}, too many for the rest to be trusted. The fit's own intervals need no "
            f'refits, and with se="auto" they allow for small samples. {cause}'
        )
    notes.append(
        Note.warning("resampling", f"{text} and are left out. {cause}", when=failed > 0.01 * reps)
    )
    return draws, notes


def of_one_part(draws: Array) -> list[Note]:
    """What to say of a subgroup's draws, NaN where they failed. Too few are wiped, in place."""
    failed = int(np.isnan(draws[:, 0]).sum())
    text = f"{failed:,} of {len(draws):,} bootstrap draws failed"
    if failed > MOST_FAILURES * len(draws):
        draws[:] = np.nan
        return [Note.warning("resampling", f"{text}, too many for an interval. Merge subgroups.")]
    note = Note.warning("resampling", f"{text} and are left out.", when=failed > 0.01 * len(draws))
    return [note] if failed else []


def _draw(job: _Job, number: int) -> Any:
    """One draw's result, or why it failed. Its rows depend on the seed and number alone."""
    rng = np.random.default_rng(np.random.SeedSequence(job.entropy, spawn_key=(number,)))
    try:
        return job.refit(job.sampling.resampled(rng))
    except FormulaCausalError as error:
        return str(error)
