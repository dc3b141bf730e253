"""The formulas and options of one call, bound to the data's columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, get_args

import numpy as np

from ..checks import choice, is_number, require
from ..features import CROSSED, REPLICATED, refuse
from ..formulas.pilot import Learned
from ..formulas.r.expressions import Expression
from ..formulas.r.sides import Sides, split
from ..formulas.r.terms import Terms
from ..formulas.reader import Reader, Scope, caller_scope
from ..names import Names, read_labels
from ..notes import Note, Severity
from ..numerics.tape import Array
from ..options import MissingName, Survival
from ..reading.frame import SourceData
from ..survey_options import Replicates, Strata
from . import auxiliary, conditions, replicates, survey
from .dropping import blamed
from .gaps import NOT_ASKED, Gaps, complete_rows

_IMPUTE = "for multiple imputation a list of frames as the data"


class SubgroupRows(NamedTuple):
    """One subgroup of by=, for a design that is run again in each."""

    name: str
    rows: Array  # true or false for each row of the data
    clusters: list[str]  # in the whole sample's order, so that both have the same units


@dataclass(frozen=True)
class UserInput:
    """The formulas, the data and the options that name data, as the caller gave them."""

    score: Any
    outcome: Any
    data: Any
    weights: Any = None
    cluster: Any = None
    by: Any = None
    treated: Any = None
    missing: Any = "drop"
    labels: Any = None
    control: Any = None
    strata: Any = None
    fpc: Any = None
    subset: Any = None
    scope: Scope | None = None  # the caller's variables, where the caller is in another process
    sample: Any = None  # rows from which terms take their knots, if these are a part of the data
    learned: Learned | None = None  # from those
    roles: Mapping[str, Any] = field(default_factory=dict)  # a design's own, such as unit=
    within: SubgroupRows | None = None  # the subgroup to which the call is confined
    outcomes: tuple[str, ...] = ()  # the formulas of several, of which `outcome` is one

    @property
    def replicates(self) -> Replicates | None:
        return self.weights if isinstance(self.weights, Replicates) else None

    @property
    def stratification(self) -> Strata | None:
        return (
            self.strata
            if self.strata is None or isinstance(self.strata, Strata)
            else Strata(self.strata)
        )

    def table(self, *others: object) -> SourceData:
        """The data as a table. `others` are further formulas, or names of columns, in the call."""
        if isinstance(self.data, SourceData):
            return self.data
        each = [self.score, self.outcome, self.weights, self.cluster, self.strata, self.fpc]
        if own := self.replicates:  # a prefix may stand for any column, as a . does
            each += [own.weights, "." if isinstance(own.columns, str) else " ".join(own.columns)]
        each += [self.stratification.columns] if self.stratification else []
        each += [self.subset, self.by, *self.roles.values(), *self.outcomes, *others]
        each += [one for some in each if isinstance(some, list | tuple) for one in some[:100]]
        return SourceData(self.data, " ".join(text for text in each if isinstance(text, str)))


class ModelNeeds(NamedTuple):
    """What the chosen models ask of the data, beyond their two formulas."""

    known: str | None = None  # the column of a known score
    on: Mapping[str, str] = {}  # the one-sided formulas of options, each with its keyword
    raw_score: bool = False  # a learner takes the columns as written
    raw_outcome: bool = False
    coded_score: bool = False  # it can take a factor as its codes
    coded_outcome: bool = False
    observed: str | None = None  # that of `on` for having an outcome, which a row then need not
    read: Mapping[str, str] = {}  # as `on`, for formulas whose variables are wanted as they are
    survival: Survival | None = None  # for an outcome Surv(time, event)

    @property
    def formulas(self) -> dict[str, str]:
        """All the formulas of options, each with its keyword."""
        return {**self.on, **self.read}


class Formula(NamedTuple):
    left: Expression | None
    columns: set[str]  # those that the left side uses
    terms: Terms
    text: str


@dataclass(frozen=True, eq=False)
class BoundFormulas:
    reader: Reader
    score: Formula
    outcome: Formula
    on: dict[str, Terms]
    named: dict[str, str]  # the column of each option that has one: weights, cluster, ps, ...
    by: tuple[str, ...]
    reserved: frozenset[str]  # columns that are no covariates
    policy: str
    names: Names
    in_subset: Array | None  # true or false for each row
    subset: str | None  # in words
    within: SubgroupRows | None
    replicates: Replicates | None = None
    lonely: str = "fail"  # the rule for a stratum of one unit

    @property
    def inside(self) -> Array | None:
        """Which rows are asked for, by subset= and by the subgroup; or None for all."""
        if self.within is None or self.in_subset is None:
            return self.within.rows if self.within else self.in_subset
        return self.within.rows & self.in_subset

    @property
    def asked(self) -> int:
        """The number of rows that are asked for."""
        return len(self.reader.table) if self.inside is None else int(self.inside.sum())

    @property
    def is_survey(self) -> bool:
        """A subset of one-way clusters keeps those outside it in the design."""
        clustered = self.in_subset is not None and "cluster" in self.named
        return (
            (clustered and "crossed" not in self.named)
            or "strata" in self.named
            or "fpc" in self.named
        )

    @property
    def covariates(self) -> list[Expression]:
        """The variables of the right sides."""
        formulas = self.score.terms, self.outcome.terms, *self.on.values()
        names = dict.fromkeys(name for terms in formulas for name in terms.variables)
        return [self.reader.expressions[name] for name in names]

    @property
    def outside(self) -> Gaps:
        """The rows that subset= leaves out, as a kind of gap."""
        return {} if self.inside is None else {NOT_ASKED: ~self.inside}

    def usable_rows(self, gaps: Gaps) -> tuple[Array | None, dict[str, int]]:
        """The complete rows that have weight, or None for all; and each column's gaps."""
        rows, missing = complete_rows(gaps, len(self.reader.table), self.policy)
        if "weights" in self.named:
            rows = auxiliary.with_positive_weight(self.reader, self.named["weights"], rows)
        return rows, missing

    def blaming(self, missing: dict[str, int], rows: Array | None) -> AbstractContextManager[None]:
        """A context for reading some rows, whose errors say if dropping the rest is the cause."""
        total = self.asked
        used, left = (
            total if rows is None else len(rows),
            self.reader.raw.keys() & self.score.columns,
        )
        kept = (self.reader.raw[name].array[rows] for name in left if missing)
        is_one_arm = any(len(own[:1000].unique()) == 1 == len(own.unique()) for own in kept)
        return blamed(missing, total - used, used, 0 if is_one_arm else np.inf)


def reader_for(given: UserInput) -> Reader:
    scope = caller_scope() if given.scope is None else given.scope
    reader = Reader(given.table(), scope, learned=given.learned)
    reader.expressions = given.learned.expressions if given.learned else {}
    return reader


def bind(
    given: UserInput,
    needs: ModelNeeds,
    first: Sides,
    second: Sides | None,
    outcome_required: bool = True,
    reader: Reader | None = None,
    taken: Iterable[str] = (),
) -> BoundFormulas:
    """Read the left sides and the options first, since a . stands for the other columns.

    A design with further roles gives its `reader`, and the columns that these have `taken`.
    """
    policy = choice("missing", given.missing, get_args(MissingName), _IMPUTE)
    require(
        not second or second.left,
        'The outcome formula needs the outcome on its left, as in "y ~ x".',
    )
    reader = reader or reader_for(given)
    left, of_left = left_of(reader, first, True)
    response, of_response = left_of(reader, second, outcome_required)
    replicated, strata = given.replicates, given.stratification
    options = {"weights": replicated.weights if replicated else given.weights, "ps": needs.known}
    fpc = np.full(len(reader.table), given.fpc) if is_number(given.fpc) else given.fpc
    named = {key: name for key, value in options.items() if (name := reader.option(key, value))}
    layers = reader.several("strata", strata.columns) if strata else ()
    others = {"strata": layers and survey.crossed(reader, layers), "fpc": reader.option("fpc", fpc)}
    named |= {key: name for key, name in others.items() if name}
    if replicated:
        asked = {"cluster=": given.cluster, "strata=": strata, "fpc=": fpc}
        asked["unit="] = given.roles.get("unit")
        refuse((key for key, value in asked.items() if value is not None), [REPLICATED])
        taken = {*taken, *replicates.names_of(replicated, reader.table)}
    clusters, by = reader.several("cluster", given.cluster), conditions.by_columns(reader, given.by)
    lefts = filter(None, (split(text, "outcome").left for text in given.outcomes))
    taken = {*taken, *layers, *(name for text in lefts for name in reader.expression(text).rowwise)}
    reserved = frozenset({*of_left, *of_response, *named.values(), *clusters, *by, *taken})
    clusters = auxiliary.coarsest(reader, clusters)
    require(
        len(clusters) <= 2,
        f"cluster= takes one or two columns; got {len(clusters)} that cross. Leave one out.",
    )
    refuse([f"{key}=" for key in named], [CROSSED] if len(clusters) == 2 else [])
    named |= dict(zip(("cluster", "crossed"), clusters, strict=False))

    score = reader.right(first.right, reserved)
    on = {text: reader.one_sided(text, name, reserved) for text, name in needs.formulas.items()}
    for text in (needs.observed, needs.survival.censoring if needs.survival else None):
        if text and left:
            on[text] = _within_arms(reader, on[text], left, needs.on[text])
    outcome = reader.right(second.right if second else "1", reserved)
    return BoundFormulas(
        reader,
        Formula(left, of_left, score, f"{first.left or ''} ~ {score.text}".strip()),
        Formula(
            response, of_response, outcome, f"{second.left} ~ {outcome.text}" if second else ""
        ),
        on,
        named,
        by,
        reserved,
        policy,
        read_labels(given.labels),
        conditions.subset(reader, given.subset),
        given.subset if given.subset is None or isinstance(given.subset, str) else "as given",
        given.within,
        replicated,
        strata.lonely if strata else "fail",
    )


def _within_arms(reader: Reader, terms: Terms, treatment: Expression, keyword: str) -> Terms:
    """The terms of a model without the treatment, which is constant in each arm's fit of it."""
    names = {treatment.label, *({"t"} - set(reader.table.names))}
    own = {v for v in terms.variables if as_plain(reader.expressions[v].label) in names}
    if not own:
        return terms
    text = (
        f"The model of {keyword} is fitted in each group, which is as if all its terms interacted "
        "with the treatment. So the treatment needs no term there, and was left out."
    )
    reader.notes.append(Note("input", text, Severity.MILD))
    for name in own:
        reader.needed.remove(reader.expressions[name])
    rest = (tuple(name for name in term if name not in own) for term in terms.terms)
    return replace(terms, terms=list({frozenset(term): term for term in rest if term}.values()))


def as_plain(variable: str) -> str:
    """A variable's name without a C() or factor() around it, or backticks."""
    return re.sub(r"^(?:C|factor|as\.factor)\((.*)\)$", r"\1", variable).strip("`")


def left_of(
    reader: Reader, sides: Sides | None, required: bool
) -> tuple[Expression | None, set[str]]:
    if not (sides and sides.left):
        return None, set()
    expression = reader.expression(sides.left)
    columns = reader.use(expression, required)
    for name in columns - set(reader.raw):
        raise reader.table.unknown(name)
    return expression, expression.rowwise
