"""The bootstrap: every model refitted under resampled case weights."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import is_whole, require
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..fitting.options import FitOptions
from ..fitting.working_models import WarmStart, refit
from ..notes import Note
from ..numerics.tape import Array
from .parallel import run_all
from .parameters import parameters

MOST_FAILURES = 0.1  # the draws that fail are the extreme ones, so the rest run short


@dataclass(frozen=True, eq=False)
class _Job:
    """All that a worker needs: arrays, without the caller's data frame."""

    spec: FitOptions
    parts: list[
        tuple[ModelArrays, WarmStart, Array | slice]
    ]  # the whole sample, then each subgroup
    entropy: Any


def resample(
    whole: Fit, groups: Mapping[Any, Fit], reps: int, seed: Any, n_jobs: int
) -> tuple[Array, list[Note]]:
    """The parameters of the whole sample and of each subgroup, as draws x parts x parameters."""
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
    rows: list[Array | slice] = [slice(None), *(whole.study.groups[value].rows for value in groups)]
    parts = [
        (analysis.study.sample, analysis.start.for_other_rows(whole.spec), where)
        for analysis, where in zip([whole, *groups.values()], rows, strict=True)
    ]
    job = _Job(whole.spec, parts, np.random.SeedSequence(seed).entropy)
    results = run_all(_draw, job, reps, n_jobs, "bootstrap")
    failures = Counter(result for result in results if isinstance(result, str))
    draws = np.array([result for result in results if not isinstance(result, str)])
    notes = [
        Note(
            "resampling",
            f"{reps} draws are too few for a percentile interval; use several hundred.",
        )
    ]
    notes *= reps < 39  # with fewer, no draw is expected beyond either limit
    if not failures:
        return draws, notes
    failed = failures.total()
    text = f"{failed:,} of {reps:,} bootstrap draws failed"
    cause = f"The commonest cause: {failures.most_common(1)[0][0]}"
    if failed > MOST_FAILURES * reps:
        raise FormulaCausalError(f"{text}, too many for the rest to be trusted. {cause}")
    notes.append(
        Note.warning("resampling", f"{text} and are left out. {cause}", when=failed > 0.01 * reps)
    )
    return draws, notes


def _draw(job: _Job, number: int) -> list[list[float]] | str:
    """One draw's parameters, or why it failed. Its rows depend on the seed and number alone."""
    rng = np.random.default_rng(np.random.SeedSequence(job.entropy, spawn_key=(number,)))
    clusters = job.parts[0][0].clusters
    units = len(job.parts[0][0].t) if clusters is None else clusters.max() + 1
    counts = np.bincount(rng.integers(units, size=units), minlength=units)
    counts = counts if clusters is None else counts[clusters]
    try:
        return [
            parameters(job.spec.contrast, refit(sample.reweighted(counts[rows]), job.spec, start))
            for sample, start, rows in job.parts
        ]
    except FormulaCausalError as error:
        return str(error)
