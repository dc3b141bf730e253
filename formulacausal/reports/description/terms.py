"""Variables and the terms of a model, as a person would list them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from ...analysis.analysis import Analysis
from ...formulas.r.terms import Term
from ...names import conditions_in, label_for, names_in
from ...options import Known

MOST = 15  # terms or covariates that a sentence names
TREATMENT = "the treatment"

_NAME = r"(`[^`]+`|[^\W\d][\w.]*)"
_INSIDE = r"(?:[^()]|\([^()]*\))*"  # what stays within one call's brackets
_MORE = rf"(?:,{_INSIDE})?"
_FORMS = {
    rf"I\({_NAME} ?(?:\^|\*\*) ?2\)": "the square of {}",
    rf"I\({_NAME} ?(?:\^|\*\*) ?3\)": "the cube of {}",
    rf"(?:np\.)?log\({_NAME}\)": "the logarithm of {}",
    rf"(?:np\.)?sqrt\({_NAME}\)": "the square root of {}",
    rf"ns\({_NAME}{_MORE}\)": "a natural spline in {}",
    rf"bs\({_NAME}{_MORE}\)": "a spline in {}",
    rf"poly\({_NAME}(?:, ?(?:degree ?= ?)?\d+)\)": "a polynomial in {}",
    rf"is\.na\({_NAME}\)": "an indicator of missing {}",
    rf"(?:C|factor|as\.factor)\({_NAME}{_MORE}\)": "the categories of {}",
}


def joined(items: Iterable[str]) -> str:
    *most, last = items
    # Without the last comma, "a and the interaction of b and c" has two readings.
    comma = "," if any(" and " in item for item in (*most, last)) else ""
    return f"{', '.join(most)}{comma} and {last}" if most else last


def named(a: Analysis, name: object) -> str:
    """The user's label, or else the name without the formula's I()."""
    label = label_for(str(name), a.labels.names)
    if label != name or name in a.sample.columns:
        return label
    return (label[2:-1] if re.fullmatch(rf"I\({_INSIDE}\)", label) else label).replace("`", "")


def condition(a: Analysis, text: object) -> str:
    """Some rows, as "treat = 1". A comparison needs no "= True"."""
    if len(each := conditions_in(str(text))) > 1:
        return joined(condition(a, one) for one in each)
    variable, _, value = str(text).partition(" = ")
    if str(text).endswith(") = True"):
        return named(a, str(text).removesuffix(" = True"))
    whole = variable.count("(") == variable.count(")") and text not in a.labels.names
    return f"{named(a, variable)} = {value}" if whole else named(a, text)


def option_name(a: Analysis, keyword: str) -> str | None:
    """The column behind weights=, cluster= or by=. An array has only the keyword for a name."""
    given = getattr(a.labels, keyword)
    names = given if isinstance(given, tuple) else (given,)
    if names == (keyword,) and keyword not in a.labels.names:
        return None
    return joined(named(a, name) for name in names)


def is_adjusted(a: Analysis) -> bool:
    """Whether any covariate enters the estimate."""
    options, models, row = a.options, a.models, a.options.estimator
    by_score = (row.needs_score or row.balances == "score") and (
        isinstance(options.ps, Known) or models.score.terms or models.score.has_offset
    )
    by_outcome = (options.uses_outcome or row.balances == "outcome") and (
        models.outcome.columns or models.outcome.has_offset
    )
    return bool(by_score or by_outcome or options.on or options.match or models.models_response)


def is_treatment(a: Analysis, variable: str) -> bool:
    """Whether a variable of the outcome formula is the treatment alone, in any spelling."""
    own = {str(a.labels.treatment).strip("`")}
    own |= set() if "t" in a.sample.columns else {"t"}
    factor = re.fullmatch(r"(?:C|factor|as\.factor)\((.*)\)", variable)
    return len(a.arms) > 1 and (factor[1] if factor else variable).strip("`") in own


def listed(a: Analysis, terms: Sequence[Term]) -> str:
    """Each term of a short model; of a long one, its covariates and a count of its terms."""
    main = [_variable(a, term[0]) for term in terms if len(term) == 1]
    crossed = [[_variable(a, name) for name in term] for term in terms if len(term) > 1]
    if len(main) <= MOST and len(crossed) <= 3:
        return joined([*main, *(f"the interaction of {joined(term)}" for term in crossed)])
    if len(main) <= MOST and all(name in main for term in crossed for name in term):
        return f"{joined(main)}, with {len(crossed)} interactions among them"
    names = list(dict.fromkeys(n for term in terms for v in term for n in _sources(a, v)))
    if len(names) > MOST:
        names = [*names[:10], f"{len(names) - 10:,} other variables"]
    plain = all(len(term) == 1 and term[0] in a.sample.columns for term in terms)
    return joined(names) if plain else f"{len(terms):,} terms in {joined(names)}"


def offset(a: Analysis, formula: str | None) -> str:
    labels = (column.term[0] for column in a.models.covariates)
    found = [label for label in labels if label.startswith("offset(") and label in str(formula)]
    names = [_variable(a, label[len("offset(") : -1]) for label in dict.fromkeys(found)]
    return f"an offset for {joined(names)}" if names else "an offset"


def _variable(a: Analysis, variable: str) -> str:
    if is_treatment(a, variable):
        return TREATMENT
    if re.fullmatch("`[^`]+`", variable):
        variable = variable[1:-1]
    if variable not in a.labels.names and variable not in a.sample.columns:
        for pattern, words in _FORMS.items():
            if found := re.fullmatch(pattern, variable):
                return words.format(named(a, found[1].strip("`")))
    return named(a, variable)


def _sources(a: Analysis, variable: str) -> list[str]:
    """The columns of the data that a variable is made from."""
    if is_treatment(a, variable) or variable in a.sample.columns:
        return [_variable(a, variable)]
    columns = sorted((n for n in names_in(variable) if n in a.sample.columns), key=variable.find)
    return [named(a, name) for name in columns or [variable]]
