"""Any design's study with the standard errors of its replicate weights."""

from __future__ import annotations

from ..checks import require
from ..errors import FormulaCausalError
from ..features import REPLICATED, refuse
from ..fitting import circumstances
from ..fitting.options import FitOptions, kind
from ..inference.replicates import replicate
from ..studies.base import Study

# These sort, count or smooth the rows by their weights, or solve for weights that have a bound.
_POSITIVE = {"kernel", "subclass", "sbw", "index", "cbps"}


def replicated(study: Study | str, options: FitOptions, may_fail: bool) -> Study | str:
    """The study refitted under each replicate, if it has replicates and any estimate.

    One that `may_fail`, as a column of a comparison may, gives the reason in place of an error.
    """
    if isinstance(study, str) or not (study.first.sampling.replication and study.analysis.variance):
        return study
    try:
        _check(study, options)
        return study.resampled(replicate)
    except FormulaCausalError as error:
        if may_fail:
            return str(error)
        raise


def _check(study: Study, options: FitOptions) -> None:
    replication, a = study.first.sampling.replication, study.analysis
    refuse(circumstances.asked(options), [REPLICATED])
    require(
        options.is_smooth or not replication.rule.type.startswith("JK"),
        "A jackknife's replicate weights need a smooth estimator, and subclasses and hard trimming "
        "are not. Use another method, or the default smooth trimming.",
    )
    needs_positive = _POSITIVE & {options.method, kind(options.ps)} or options.survival
    require(
        not (needs_positive or (a.specification and a.arms.are_several))
        or replication.multipliers().min() >= 0,
        "Some replicate weights are negative, which this method or design cannot take. Set those "
        "to zero, as in data[columns].clip(lower=0). If they are few, that hardly changes the "
        "standard errors.",
    )
