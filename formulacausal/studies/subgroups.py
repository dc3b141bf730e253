"""A fit on the whole sample, and one more in each subgroup of `by=`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..data.arms import Positions
from ..errors import FormulaCausalError
from ..fitting import designs
from ..fitting.fit import Fit, Refit
from ..fitting.options import FitOptions
from ..fitting.repeated import working_models
from ..formulas.prepared import PreparedData
from ..inference.contrasts import Contrast, contrast_of
from ..inference.parameters import parameter_values
from ..numerics.tape import Array, variable


class SharedModels:
    """The working models of the whole sample and of each subgroup, for several methods."""

    def __init__(self, data: PreparedData, options: FitOptions) -> None:
        options = designs.for_arms(options, data)
        self._parts = [
            (part, working_models(part.arrays, options, variable(part.arrays.sampling.w)))
            for part in (data, *map(data.subgroup, data.groups))
        ]

    def fit(self, options: FitOptions) -> tuple[Fit, dict[Any, Fit], dict[Any, str]]:
        """One method on the whole sample and on each subgroup; and why some subgroups have none."""
        (data, models), *others = self._parts
        designs.check(options, data)
        options = designs.for_arms(options, data)
        options.check_offsets(data)
        with data.blaming():
            whole, groups, failed = Fit.of(data, options, models), {}, {}
        for value, (part, models) in zip(data.groups, others, strict=True):
            try:
                groups[value] = Fit.of(part, options, models)
            except FormulaCausalError as error:
                failed[value] = str(error)
        return whole, groups, failed


@dataclass(frozen=True, eq=False)
class JointRefit:
    """The parameters of the whole sample and of each subgroup, on one replicate of the rows."""

    contrast: Contrast
    effects: list[Positions]
    parts: list[tuple[Refit, Array | slice]]

    @classmethod
    def of(cls, whole: Fit, groups: Mapping[Any, Fit]) -> JointRefit:
        parts = [(group.refit(), whole.data.groups[value].rows) for value, group in groups.items()]
        return cls(contrast_of(whole), whole.arms.effects, [(whole.refit(), slice(None)), *parts])

    def __call__(self, counts: Array) -> list[list[float]]:
        """A subgroup that has no estimate in it is NaN, and does not cost the others theirs."""
        (whole, _), *others = self.parts
        found = [parameter_values(self.contrast, self.effects, whole(counts))]
        for refit, rows in others:
            try:
                found.append(parameter_values(self.contrast, self.effects, refit(counts[rows])))
            except FormulaCausalError:
                found.append([math.nan] * len(found[0]))
        return found
