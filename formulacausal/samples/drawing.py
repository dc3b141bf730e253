"""How the rows of a call were drawn, and what the summary says of them, for any design."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..data.arms import Arm
from ..data.crossing import Crossing
from ..data.sampling import SamplingDesign, effective_size
from ..formulas.evaluation import Evaluator
from ..numerics.tape import Array
from . import auxiliary, replicates, survey
from .binding import BoundFormulas
from .gaps import GapFinder
from .prepared import Labels


def sampling_of(
    bound: BoundFormulas, evaluator: Evaluator, rows: Array | None, arms: Iterable[Arm] = ()
) -> tuple[SamplingDesign, BoundFormulas]:
    """The sampling design of the rows used, and the call with two-way clusters in its order."""
    named = bound.named
    cluster = None if bound.is_survey else named.get("cluster")
    sampling = auxiliary.sampling(evaluator, named.get("weights"), cluster)
    if bound.is_survey:
        sampling = survey.design(bound.reader, named, sampling.w, rows, bound.lonely)
    if bound.replicates:
        found, notes = replicates.read(bound.replicates, bound.reader.table, rows, sampling.w)
        bound.reader.notes.extend(() if bound.within else notes)
        sampling = replace(sampling, replication=found)
    if "crossed" not in named:
        return sampling, bound
    other = replace(auxiliary.sampling(evaluator, None, named["crossed"]), w=sampling.w)
    each = {named["cluster"]: sampling, named["crossed"]: other}

    def rank(name: str) -> tuple[float, int]:
        """A clustering's place. That with the fewest clusters in an arm limits the df."""
        if bound.within:
            return bound.within.clusters.index(name.removesuffix("=")), 0
        own, parts = each[name], [arm.R for arm in arms] or [np.ones(1)]
        return min(effective_size(own.totals(own.w * part)) for part in parts), own.units

    order = sorted(each, key=rank)
    first, second = (each[name] for name in order)
    assert first.clusters is not None
    assert second.clusters is not None
    bound = replace(bound, named=named | dict(zip(("cluster", "crossed"), order, strict=True)))
    return replace(first, crossing=Crossing(first.clusters, second.clusters)), bound


def labels_of(bound: BoundFormulas, used: int, missing: dict[str, int]) -> Labels:
    """The names in a call and the counts of its rows, before anything is known of its arms."""
    names = {key: name.removesuffix("=") for key, name in bound.named.items()}
    weights = bound.reader.raw.get(bound.named.get("weights", ""))
    return Labels(
        selected="",
        treatment=bound.score.left.label if bound.score.left else None,
        level=None,
        outcome=bound.outcome.left.label if bound.outcome.left else None,
        score_formula=bound.score.text,
        outcome_formula=bound.outcome.text or None,
        pooled=False,
        weights=names.get("weights"),
        cluster=names.get("cluster"),
        by=() if bound.within else tuple(name.removesuffix("=") for name in bound.by),
        crossed=names.get("crossed"),
        strata=names.get("strata"),
        fpc=names.get("fpc"),
        subset=bound.subset,
        outside=0 if bound.in_subset is None else int((~bound.in_subset).sum()),
        dropped=bound.asked - used,
        missing=missing,
        filled={},
        names=bound.names,
        base=None,
        subgroup=bound.within.name if bound.within else None,
        has_zero_weights=weights is not None and bound.asked > used and bool((weights == 0).any()),
    )


def complete_sample(bound: BoundFormulas) -> tuple[Evaluator, Array, SamplingDesign, Labels]:
    """For a design without arms: an evaluator of the complete rows, their positions in the data,
    their sampling design and their labels.
    """
    rows, missing = bound.usable_rows(
        GapFinder(bound.reader).of(bound.reader.needed, bound.outside)
    )
    evaluator = bound.reader.evaluator(rows)
    sampling, bound = sampling_of(bound, evaluator, rows)
    sampling.check()
    positions = np.arange(len(evaluator.index)) if rows is None else rows
    return evaluator, positions, sampling, labels_of(bound, len(positions), missing)
