"""The plug-in by which the maketables package reads a result, for Word and Typst too."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from ..inference.contrasts import contrast_of
from ..inference.parameters import Term
from ..names import Names, label_for, names_in, shown
from ..studies.instrument import InstrumentStudy
from ..studies.panel import PanelStudy
from ..studies.study import OutcomeStudy
from . import captions
from .headings import of_term
from .parameter_tables import EstimateTables, ParameterTables

# maketables passes text to LaTeX and Typst as it is, and the same text to Word. So what those
# would read as markup is spelled out. It translates the two signs itself.
_SPELLED = {
    **{">=": "≥", "<=": "≤", ">": " above ", "<": " below ", "−": "-", "≠": " not "},
    **{"%": " percent ", "&": " and ", "$": " dollars ", "#": " no. ", "@": " at ", "_": " "},
    **{"^2": "²", "^": " to the ", "~": "-", "\\": "/", "|": "/", "{": "(", "}": ")"},
    **{"`": "'", '"': "'"},
}

_COLUMNS = {
    "estimate": "b",
    "std_error": "se",
    "z": "t",
    "pvalue": "p",
    "lower": "ci95l",
    "upper": "ci95u",
}

# Outside quotes, a regression's formula puts spaces around these.
_OPERATOR = re.compile(r"""('[^']*'|"[^"]*")| *([<>=!]=|[<>&|]) *""")


def _as_text(words: str, keep: str = "") -> str:
    words = re.sub(r"\$(\d(?:[\d,.]*\d)?[kKmM]?)", r"\1 dollars", words)
    signs = "|".join(re.escape(sign) for sign in _SPELLED if sign != keep)
    words = " ".join(re.sub(signs, lambda sign: _SPELLED[sign[0]], words).split())
    return re.sub(r"(?<=\() | (?=[),])", "", words)


def _as_row(words: str) -> str:
    """maketables takes a colon for an interaction, and a final ] for the end of a level."""
    row = _as_text(words).replace(":", ".")
    return f"{row} " if row.endswith("]") and "[" in row else row


def _key(name: str) -> str:
    """As a regression has it, since a label replaces it; unless maketables would split it."""
    if re.search(r"[:\[]", name):
        return _as_row(name)
    return _OPERATOR.sub(lambda found: found[1] or f" {found[2]} ", name) if "(" in name else name


def _level(level: str) -> str:
    """No label reaches a level, so it is as a regression has it unless that would stop LaTeX."""
    return _as_text(level) if re.search(r"[%&$#_^\\{}−≠]", level) else level


def _labels(treatment: str | None, outcome: str, labels: Names) -> dict[str, str]:
    """Names keep their signs so as to match a regression's, and lose them here."""
    # Of C(arm), maketables looks up the column.
    return {
        key: _as_text(label_for(name, labels))
        for name in (*(names_in(treatment) if treatment else ()), outcome, *labels)
        for key in (_key(name), _as_text(name, keep="_"))
    }


def _errors(name: str, clusters: list[str]) -> str:
    return name + (f", by {_as_text(' and '.join(clusters))}" if clusters else "")


class Tabulated(ParameterTables):
    """maketables ignores all this on an object that has `bse`, so a result must have none."""

    _study: OutcomeStudy

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        rows = {term.label: self._row_name(term) for term in self._study.parameters.terms}
        return self.tidy().rename(columns=_COLUMNS, index=rows)

    def _row_name(self, term: Term) -> str:
        """A difference goes by the name that a regression gives its treatment's coefficient."""
        fit, labels = self._study.fit, self._study.fit.data.labels
        contrast = contrast_of(fit)
        if term.label in labels.names or not term.is_effect:
            return _as_row(label_for(term.label, labels.names))
        if fit.arms.are_several:
            # A regression's row is the same effect only if its base level is our control.
            if not (term.subgroup or contrast.is_ratio) and term.arms[1] == labels.base:
                return f"{_key(str(labels.treatment))}[T.{_level(term.arms[0])}]"
            scale = f" ({contrast.name})" if contrast.is_ratio else ""
            return _as_row(shown(of_term(fit, term), labels.names) + scale)
        if term.subgroup:
            subgroup = label_for(term.subgroup, labels.names)
            return _as_row(f"{contrast.name if contrast.is_ratio else 'effect'}, {subgroup}")
        name = str(labels.treatment)
        if contrast.is_ratio:
            return _as_row(f"{label_for(name, labels.names)} ({contrast.name})")
        return _key(name) if labels.level is None else f"{_key(name)}[T.{_level(labels.level)}]"

    @property
    def __maketables_depvar__(self) -> str:
        return _as_text(str(self._study.fit.data.labels.outcome), keep="_")

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        labels = self._study.fit.data.labels
        return _labels(labels.treatment, str(labels.outcome), labels.names)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        keys = ["N", "Estimand", "Method"]  # as they show when a regression comes first
        return [*keys, "Subgroup"] if self._study.fit.data.labels.subgroup else keys

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {
            "estimand": "Estimand",
            "method": "Method",
            "subgroup": "Subgroup",
            "ess": "Effective sample size",
            "smd": "Worst balance",
        }

    def __maketables_stat__(self, key: str) -> Any:
        study, fit = self._study, self._study.fit
        labels = fit.data.labels
        subgroup = labels.subgroup
        statistics = {
            "N": fit.arrays.size,
            "estimand": fit.estimand.name,
            "Estimand": _as_text(captions.estimand(fit)) + (", trimmed" if fit.is_trimmed else ""),
            "method": _as_text(fit.options.method),
            "subgroup": _as_text(label_for(subgroup, labels.names)) if subgroup else None,
            "ess": round(sum(study.effective_sizes.values())),
            "smd": study.worst_balance,
            "se_type": _errors(study.errors, labels.clusters),
        }
        return statistics.get(key, statistics.get(key.lower()))


class TabulatedDesign(EstimateTables):
    """The same for a study that is composed of several fits."""

    _study: PanelStudy | InstrumentStudy

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self.tidy().rename(columns=_COLUMNS, index={"effect": _key(self._study.treatment)})

    @property
    def __maketables_depvar__(self) -> str:
        return _as_text(self._study.outcome, keep="_")

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        study = self._study
        return _labels(study.treatment, study.outcome, study.fit.data.labels.names)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "Estimand", "Method"]

    def __maketables_stat__(self, key: str) -> Any:
        study = self._study
        statistics = {
            "n": study.nobs,
            "estimand": study.estimand,
            "method": _as_text(study.method),
            "se_type": _errors(study.errors, study.fit.data.labels.clusters),
        }
        return statistics.get(key.lower())
