"""A fit on the whole sample, and one more in each subgroup of `by=`."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Any

from ..errors import FormulaCausalError
from ..fitting import circumstances
from ..fitting.options import FitOptions
from ..fitting.repeated import working_models
from ..fitting.working_models import WorkingModels
from ..numerics.tape import variable
from ..samples.prepared import PreparedData
from .base import Division, SampleStudy, SubgroupStudy

# From one sample and its working models to a method's study.
Maker = Callable[[PreparedData, FitOptions, WorkingModels], SampleStudy]


class SharedModels:
    """The working models of the whole sample and of each subgroup, for several methods."""

    def __init__(self, data: PreparedData, options: FitOptions) -> None:
        options = circumstances.for_arms(options, data)
        self._parts = [
            (part, working_models(part.arrays, options, variable(part.arrays.sampling.w)))
            for part in (data, *map(data.subgroup, data.groups))
        ]

    def for_outcome(self, data: PreparedData) -> SharedModels:
        """The models for an outcome of the same rows, without subgroups. They share the score."""
        (own, models), other = self._parts[0], copy(self)
        if data is not own:
            other._parts = [(data, models.for_outcome(data.arrays, models.options))]
        return other

    def attempted(self, options: FitOptions, study: Maker) -> Any:
        """What `studied` gives, or the reason why there is none."""
        try:
            options.check()
            return self.studied(options, study)
        except FormulaCausalError as error:
            return str(error)

    def studied(self, options: FitOptions, study: Maker) -> SampleStudy | Division:
        """The study of one method in the whole sample, and with by= in each subgroup too."""
        (data, models), *others = self._parts
        circumstances.check(options, data)
        options = circumstances.for_arms(options, data)
        options.check_offsets(data)
        with data.blaming():
            whole, parts = study(data, options, models), {}
        for value, (part, models) in zip(data.groups, others, strict=True):
            try:
                own: SampleStudy | str = study(part, options, models)
            except FormulaCausalError as error:
                own = str(error)
            parts[value] = SubgroupStudy(data.name_of(value), part.arrays.size, own)
        return Division(whole, parts) if parts else whole
