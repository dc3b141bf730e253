"""A fit for each of several outcomes, and the covariance of their effects.

Each outcome has the rows that `fc.fit` would give it. Those with the same rows share one score.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...data.sampling import SamplingDesign
from ...features import SEVERAL_OUTCOMES, refuse
from ...fitting.options import FitOptions, kind
from ...inference.parameters import Parameters
from ...inference.rubin import pool_parameters
from ...numerics.threads import products
from ...pooling.copies import frames_of
from ...pooling.imputations import numbered, of_frames
from ...pooling.replicates import replicated
from ...pooling.scatter import is_dask
from ...pooling.sources import threads_for
from ...samples.binding import UserInput
from ...samples.prepare import prepare_effect
from ...samples.prepared import PreparedData
from ...studies.base import Study
from ...studies.effect import joint_needs
from ...studies.fitted import FitStudy
from ...studies.shared import SharedModels
from ..choice import with_outcome


class Outcomes(NamedTuple):
    """A study for each outcome and then each method, or the reason why there is none."""

    studies: Sequence[Study | str]
    effects: Parameters  # of all the studies, in their order


class _Sample(NamedTuple):
    """The fits of one frame, and the design of all the rows that any of them uses."""

    studies: list[FitStudy | str]
    sampling: SamplingDesign
    rows: Any  # their positions in the data


def outcome_studies(
    given: UserInput, outcomes: Sequence[str], methods: Sequence[FitOptions]
) -> Outcomes:
    """Fit each outcome by each method, in one frame or in imputed ones."""
    asked = {"by=": given.by is not None, "a Dask DataFrame": is_dask(given.data)}
    refuse((name for name, is_asked in asked.items() if is_asked), [SEVERAL_OUTCOMES])
    given, frames = replace(given, outcomes=tuple(outcomes)), frames_of(given.data)
    with threads_for(methods):
        each = numbered(
            lambda data: _of_frame(replace(given, data=data), methods), frames or [given.data]
        )
        studies = list(of_frames([own.studies for own in each])) if frames else each[0].studies
        kept = [j for j, study in enumerate(studies) if not isinstance(study, str)]
        joint = [_joint(own, kept) for own in each]
    return Outcomes(studies, pool_parameters(joint) if frames and kept else joint[0])


def _of_frame(given: UserInput, methods: Sequence[FitOptions]) -> _Sample:
    needs = joint_needs(methods)
    given = replace(given, data=given.table(needs.known, *needs.formulas))
    prepared: list[PreparedData] = []
    for outcome in given.outcomes:
        prepared.append(prepare_effect(replace(given, outcome=outcome), needs, known=prepared))
        methods[0].check_outcome(prepared[-1])
    fitted: list[tuple[PreparedData, str, SharedModels]] = []
    studies: list[FitStudy | str] = []
    for data, options in product(prepared, methods):
        score = kind(options.ps)  # a method's name can choose it
        alike = (
            own for other, its, own in fitted[::-1] if its == score and other.has_rows(data.rows)
        )
        models = next(alike, None)
        models = models.for_outcome(data) if models else SharedModels(data, options)
        fitted.append((data, score, models))
        found: Any = replicated(models.attempted(options, with_outcome), options, may_fail=True)
        studies.append(found)
    whole = prepared[0]
    if not all(whole.has_rows(data.rows) for data in prepared):
        whole = prepare_effect(
            replace(given, outcome=None), needs._replace(observed=None), with_outcome=False
        )
    return _Sample(studies, whole.arrays.sampling, whole.rows)


def _joint(sample: _Sample, kept: Sequence[int]) -> Parameters:
    """The effects' covariance, from the products of their influence values in each unit.

    Those give the correlations. Each effect keeps the standard error that it has alone.
    """
    sampling, terms, estimates, influences = sample.sampling, list[Any](), list[Any](), []
    for study in (sample.studies[j] for j in kept):
        assert isinstance(study, FitStudy)
        effects, inference = study.analysis.effects, study.inference
        terms += effects.terms
        estimates += effects.estimates
        rows = study.rows if sample.rows is None else sample.rows.searchsorted(study.rows)
        inflation = study.sampling.spread(inference.inflation) if inference.correction else 1.0
        for own in inference.effect_influences:
            influences.append(np.zeros(len(sampling.w)))
            influences[-1][rows] = own * inflation
    if not terms:
        return Parameters.of([], [])
    parts = np.array(list(map(sampling.contributions, influences)))
    is_corrected = any(
        not isinstance(own, str) and own.inference.correction for own in sample.studies
    )
    cov = products(parts) + sampling.beyond(influences, parts, cautious=is_corrected)
    errors, sizes = np.array([each.std_error for each in estimates]), np.sqrt(np.diag(cov))
    scale = errors / np.where(sizes > 0, sizes, np.inf)
    cov = cov * np.outer(scale, scale)
    np.fill_diagonal(cov, errors**2)
    return Parameters.of(terms, estimates, cov)
