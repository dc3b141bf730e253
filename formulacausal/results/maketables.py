"""The plug-in by which the maketables package reads a result, for Word and Typst too."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..studies.study import OutcomeStudy
from .parameter_tables import ParameterTables

# maketables garbles square brackets, and reads a colon as an interaction.
_SAFE = str.maketrans("[]:", "()-")


class Tabulated(ParameterTables):
    """maketables ignores all this on an object that has `bse`, so a result must have none."""

    _study: OutcomeStudy

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        names = {
            "estimate": "b",
            "std_error": "se",
            "z": "t",
            "pvalue": "p",
            "lower": "ci95l",
            "upper": "ci95u",
        }
        return self.tidy().rename(columns=names, index=lambda label: label.translate(_SAFE))

    @property
    def __maketables_depvar__(self) -> str:
        return str(self._study.fit.data.labels.outcome).translate(_SAFE)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "estimand", "method"]

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {
            "estimand": "Estimand",
            "method": "Method",
            "ess": "Effective sample size",
            "smd": "Worst balance",
        }

    def __maketables_stat__(self, key: str) -> Any:
        study, fit = self._study, self._study.fit
        cluster = fit.data.labels.cluster
        statistics = {
            "N": fit.arrays.size,
            "estimand": fit.estimand.name,
            "method": fit.options.method,
            "ess": round(sum(study.effective_sizes.values())),
            "smd": study.worst_balance,
            "se_type": study.errors + (f", by {cluster}" if cluster else ""),
        }
        return statistics.get(key)
