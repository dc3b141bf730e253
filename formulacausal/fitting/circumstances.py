"""The options against the design that the data show: what is refused, and what the arms settle."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..checks import require
from ..errors import listing
from ..estimators.registry import METHODS_WITH, alternatives
from ..features import Circumstance, refuse
from ..notes import Note
from ..options import Calibration, Known
from ..samples import mistaken
from ..samples.prepared import PreparedData
from .options import FitOptions, kind


def for_arms(options: FitOptions, data: PreparedData) -> FitOptions:
    """The options with their target arm named, once the data have shown what the arms are."""
    arms, estimand, settings = data.arrays.arms, options.estimand, options.settings
    if not arms.are_several:
        return options
    focal = {"treated": data.labels.level, "control": arms.members[arms.control].name, None: None}
    require(
        estimand.focal != "treated" or data.labels.level is not None,
        "The ATT with more than two arms is the effect in one of the arms. Name that arm with "
        f"treated=, one of {listing((repr(arm.name) for arm in arms), 20)}.",
    )
    if estimand.focal and isinstance(settings, Calibration):
        settings = replace(settings, own_mean=True)
    return replace(
        options, estimand=estimand.among_several(focal[estimand.focal]), settings=settings
    )


def notes(options: FitOptions, data: PreparedData) -> Iterator[Note]:
    level, estimand = data.labels.level, options.estimand
    if options.contrast != "difference" and not options.survival:
        yield from mistaken.ratio_of_logs(
            str(data.labels.outcome), bool(np.isin(data.arrays.y, (0, 1)).all())
        )
    if data.arrays.arms.are_several and level is not None and estimand.name != "ATT":
        text = (
            f"treated= names the arm of an ATT, so the {estimand.name} does not use it. For the "
            f'effect in the arm {level!r}, add estimand="ATT".'
        )
        yield Note("input", text)


def check_method(options: FitOptions, cases: Sequence[Circumstance]) -> None:
    """Refuse a method that some circumstance does not allow, and name the nearest that all do."""
    cases = [case for case in cases if case in METHODS_WITH]
    balances = options.estimator.balances and all("ipt" in METHODS_WITH[case] for case in cases)
    nearest = "ipt" if balances else options.estimator.nearest
    nearest = nearest if all(nearest in METHODS_WITH[case] for case in cases) else "lik2"
    for case in cases:
        require(
            options.method in METHODS_WITH[case],
            f"The method {options.method!r} does not support {case.name}. "
            + alternatives(METHODS_WITH[case], nearest),
        )


def check(options: FitOptions, data: PreparedData) -> None:
    check_method(options, data.circumstances)
    has_offset = data.arrays.score.offset is not None
    refuse(
        [*asked(options), *(["offset() in the score"] if has_offset else [])], data.circumstances
    )


def asked(options: FitOptions) -> Iterator[str]:
    """The options, as the declarations in `features.py` name them."""
    if options.alias:
        yield f'method="{options.alias}"'
    yield "fc.Known" if isinstance(options.ps, Known) else f'ps="{kind(options.ps)}"'
    yield f'se="{options.se}"'
    if options.survival:
        yield "fc.Survival"
    if options.match:
        yield "fc.Match"
    if options.has_learner:
        yield "fc.Learner"
    if not getattr(options.settings, "calibrated", True):
        yield "calibrated=False"
    if options.trim:
        yield "trim="
    if options.trim and options.trim.variances:
        yield "variances="
    if isinstance(options.family, str):
        yield f'family="{options.family}"'
