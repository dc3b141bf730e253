"""The columns of a comparison: finished fits, or several methods on one set of models."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ..checks import choice, require
from ..errors import FormulaCausalError
from ..fitting.fit import SharedModels
from ..fitting.options import ESTIMANDS, FitOptions
from ..formulas.prepare import UserInput, prepare
from ..notes import warn
from ..results.comparison import Comparison
from ..results.result import Result

DEFAULT_METHODS = ("unadjusted", "or", "ipw", "aipw", "reg2", "lik2")


def compare_fits(given: Sequence[Any]) -> Comparison:
    fits = given[0] if len(given) == 1 and isinstance(given[0], Mapping | list | tuple) else given
    results = list(fits.values() if isinstance(fits, Mapping) else fits)
    require(
        results and all(isinstance(fit, Result) for fit in results),
        "compare() takes results of fc.fit or fc.mean, a dict of them, or two formulas and the "
        "data.",
    )
    names = fits if isinstance(fits, Mapping) else (fit._analysis.spec.method for fit in results)
    return Comparison(dict(zip(_distinct(names), results, strict=True)))


def compare_methods(
    treatment: str,
    outcome: str,
    data: Any,
    methods: Any,
    *,
    estimand: Any,
    ps: Any,
    family: Any,
    trim: Any,
    contrast: Any,
    **columns: Any,
) -> Comparison:
    methods = DEFAULT_METHODS if methods is None else methods
    require(
        isinstance(methods, Mapping | list | tuple) and len(methods),
        'methods= takes a list such as ["ipw", "aipw", "lik2"], or a dict from names to methods.',
    )
    estimand = choice("estimand", estimand, ESTIMANDS)
    chosen = methods.values() if isinstance(methods, Mapping) else methods
    specs = [FitOptions.of(estimand, method, ps, family, trim, contrast) for method in chosen]
    names = _distinct(methods if isinstance(methods, Mapping) else (spec.method for spec in specs))
    request = UserInput(
        treatment, outcome, **columns, on=tuple(spec.on for spec in specs if spec.on)
    )
    workspace = SharedModels(prepare(request, data, specs[0]), specs[0])
    found: dict[str, Result | str] = {}
    for name, spec in zip(names, specs, strict=True):
        try:
            spec.check()
            found[name] = Result._of(*workspace.analyse(spec))
        except FormulaCausalError as error:
            found[name] = str(error)
    warn(note for fit in found.values() if isinstance(fit, Result) for note in fit._quick_notes())
    return Comparison(found)


def _distinct(names: Iterable[Any]) -> list[str]:
    """The names, numbered if any of them repeats."""
    words = [str(name) for name in names]
    return (
        words
        if len(set(words)) == len(words)
        else [f"({j}) {word}" for j, word in enumerate(words, 1)]
    )
