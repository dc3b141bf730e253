"""The titles and lines that the reports of both designs have."""

from __future__ import annotations

import numpy as np

from ...inference.intervals import Estimate
from ...names import marked
from ...studies.instrument import InstrumentStudy
from ...studies.panel import PanelStudy
from .. import facts

Composed = PanelStudy | InstrumentStudy

_TITLES = {
    "ATT": "Difference in differences (ATT)",
    "LATE": "Local average treatment effect (LATE)",
    "LATT": "Local average treatment effect on the treated (LATT)",
}


def title(study: Composed) -> str:
    words = _TITLES[study.estimand] + (", trimmed" if study.fit.is_trimmed else "")
    words += " in a subset" if study.fit.data.labels.subset else ""
    return f"{words}: {marked(study.treatment)} on {marked(study.outcome)}"


def subject(study: Composed) -> str:
    """What was estimated, for a table that has a title of its own."""
    return f"{title(study)}{f', by {study.method}' if has_covariates(study) else ''}."


def has_covariates(study: Composed) -> bool:
    return bool(study.fit.data.covariates if isinstance(study, PanelStudy) else study.covariates)


def caveats(study: Composed) -> list[str]:
    """The warnings without which no table of its estimates should travel."""
    return [n.text for n in study.quick_notes() if n.kind in ("small cohort", "weak instrument")]


def legend(study: Composed) -> list[str]:
    if isinstance(study, InstrumentStudy) and study.is_robust:
        return ["The effect's test and interval are Anderson and Rubin's."]
    return []


def errors(study: Composed, counting: str, by_default: str = "") -> list[tuple[str, str]]:
    """`by_default` says what is independent where no cluster is named."""
    fit, sampling, effect = study.fit, study.sampling, study.parameters.estimates[0]
    within = facts.clustered(fit.data.labels, sampling, sampling.units) or by_default
    if study.draws is not None:
        how = "rescaled for the design" if sampling.strata else "percentile intervals"
        lines = [f"bootstrap, {len(study.draws):,} draws{within}; {how}"]
    else:
        name = {"corrected": "sandwich corrected for leverage"}.get(study.errors, study.errors)
        models = "the cross-fitted predictions as fixed" if fit.options.has_learner else ""
        lines = [f"{name}{within}, " + (f"taking {models}" if models else f"counting {counting}")]
    if type(effect) is Estimate and np.isfinite(effect.df):
        lines.append(f"the effect has a {facts.interval_name(effect)}")
    return [("" if j else "Std. errors", line) for j, line in enumerate(lines)]
