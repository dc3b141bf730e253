"""Several estimates side by side: the result of `fc.compare`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..checks import require
from ..errors import FormulaCausalError, listing
from ..keywords import checked_methods
from ..names import read_labels
from ..notes import warn
from ..output.printable import Printable, Summary
from ..reports import forests
from ..reports.comparison import main_table, subgroup_table
from ..reports.comparison.compared import ComparedAnalysis, Entrant, Key
from ..reports.comparison.regressions import is_regression, of_regression
from ..reports.comparison.tidy import tidy
from ..studies.base import Study
from .base import Estimates, analysis_of
from .result import Result
from .subgroups import Subgroups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TAKES = (
    'compare() takes results with estimates, and (regression, "term") from statsmodels, pyfixest '
    "or linearmodels; or a dict of those; or two formulas and the data."
)


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Printable):
    """Several estimates in one table. `comparison[name]` is one of them, as a whole result.

    The table has a column for each estimate. If the fits have different variables in `by=`, the
    table has a row for each subgroup instead.
    """

    _results: Mapping[Key, Any]  # a result, a regression, or the reason why there is none
    _entrants: Sequence[Entrant]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            text = f"'Comparison' object has no attribute {name!r}."
            if hasattr(Result, name) and not name.startswith("_"):
                text += f" Each of its results has one: use comparison[key].{name}."
            elif hasattr(pd.DataFrame, name) and not name.startswith("_"):
                text += f" Its figures are in tidy(): use comparison.tidy().{name}."
            raise AttributeError(text)

    def __getitem__(self, name: str | tuple[str, ...]) -> Any:
        found: dict[Key, Any] = {str(key): own for key, own in self._results.items()}
        found.update(self._results)
        if name not in found:
            raise KeyError(f"{name!r} is not a column; they are {listing(map(repr, self), 20)}.")
        if isinstance(found[name], str):
            raise FormulaCausalError(found[name])
        return found[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def summary(self, level: float = 0.95) -> Summary:
        """Return the table, which prints as text, shows as HTML, and exports itself.

        Args:
            level: the confidence level of the intervals, which an export shows with `ci=True`.
        """
        kind = subgroup_table if subgroup_table.suits(self._entrants) else main_table
        return Summary(kind.document(self._entrants, level))

    def tidy(self, level: float = 0.95, *, exponentiate: bool = False) -> pd.DataFrame:
        """Return a row for each fit's effect, with the reason in `failure` where there is none.

        With more than two treatment groups, there is a row for each fit and effect.

        Args:
            level: the confidence level of the intervals.
            exponentiate: for an outcome that is a natural logarithm, give each effect as a ratio
                of geometric means.
        """
        return tidy(self._entrants, level, exponentiate)

    def plot(self, ax: Axes | None = None, *, labels: Mapping[str, str] | None = None) -> Axes:
        """Draw a forest plot of the effects, and return its axes.

        `labels` gives the text to show for variables and for the fits' names.
        """
        if subgroup_table.suits(self._entrants):
            return subgroup_table.plot(self._entrants, ax, labels)
        names, rows = read_labels(labels), []
        for own in self._entrants:
            found = None if isinstance(own.found, str) else own.found.plotted
            known = {**(found.names if found else {}), **names}
            rows.append(
                (known.get(own.name) or ": ".join(known.get(p, p) for p in own.parts), found)
            )
        return forests.of_several(rows, ax, names, is_named=len(rows) > 1)


def compare_results(arguments: Sequence[Any]) -> Comparison:
    """Finished results and regressions: as arguments, in a list, or in a dict under their names."""
    is_packed = len(arguments) == 1 and isinstance(arguments[0], Mapping | list | tuple)
    packed = arguments[0] if is_packed and not _is_pair(arguments[0]) else arguments
    given = list(packed.values() if isinstance(packed, Mapping) else packed)
    require(given, _TAKES)
    ours = {j: _of_result(own) for j, own in enumerate(given) if not _is_pair(own)}
    known = list(ours.values())
    found = [ours[j] if j in ours else of_regression(own, known) for j, own in enumerate(given)]
    keys = keys_for(packed if isinstance(packed, Mapping) else (own.method for own in found))
    results = {key: own[0] if _is_pair(own) else own for key, own in zip(keys, given, strict=True)}
    return Comparison(results, Entrant.each(dict(zip(keys, found, strict=True))))


def of_studies(
    keys: Iterable[Key], studies: Sequence[Study | str]
) -> tuple[Mapping[Key, Any], list[Entrant]]:
    """A comparison's fields, from one call's studies or failures. It gives their warnings."""
    results: dict[Key, Result | str] = {}
    for key, study in zip(keys, studies, strict=True):
        results[key] = study if isinstance(study, str) else Result(study)
    warn(note for s in studies if not isinstance(s, str) for note in s.analysis.quick_notes)
    found = {key: own if isinstance(own, str) else _of_result(own) for key, own in results.items()}
    return results, Entrant.each(found)


def keys_for(names: Iterable[Any]) -> list[Key]:
    """Some names as text, or as tuples of text. They are numbered if any repeats."""
    keys: list[Key] = [tuple(map(str, n)) if isinstance(n, tuple) and n else str(n) for n in names]
    if len(set(keys)) == len(keys):
        return keys
    paths = (key if isinstance(key, tuple) else (key,) for key in keys)
    numbered = ((*path[:-1], f"({j}) {path[-1]}") for j, path in enumerate(paths, 1))
    return [path if len(path) > 1 else path[0] for path in numbered]


def _is_pair(thing: object) -> bool:
    """Whether something is another package's regression with the name of a coefficient."""
    return isinstance(thing, tuple | list) and len(thing) == 2 and is_regression(thing[0])


def _of_result(result: Any) -> ComparedAnalysis:
    require(
        not is_regression(result),
        'A regression goes with the name of its coefficient, as in (regression, "treat").',
    )
    require(
        isinstance(result, Estimates | Subgroups), f"{_TAKES} It got a {type(result).__name__}."
    )
    return ComparedAnalysis.of(analysis_of(result))
