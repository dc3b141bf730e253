"""The formulas and columns of a call of `fc.did`, before any row is read."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

from ...checks import require
from ...errors import FormulaCausalError
from ...features import refuse
from ...formulas.r.sides import split
from ...formulas.reader import caller_scope
from ...numerics.threads import own_threads
from ...samples import roles
from ...samples.binding import BoundFormulas, ModelNeeds, UserInput, as_plain, bind, reader_for
from .offer import OF_DID

T = TypeVar("T")


def bound_call(
    given: UserInput, needs: ModelNeeds, keywords: Sequence[str]
) -> tuple[BoundFormulas, list[str]]:
    """The call bound to the data, and the columns of some `keywords`, such as time=."""
    first, second = split(given.score, "cohort"), split(given.outcome, "outcome")
    require(
        first.left,
        "The cohort formula needs the period of first treatment on its left: "
        f'"first_treat {first.text}".',
    )
    require(given.roles["time"] is not None, "time= must name the column of the periods.")
    reader = reader_for(given)
    keys = [str(reader.option(keyword, given.roles[keyword])) for keyword in keywords]
    require(len(set(keys)) == len(keys), f"unit= and time= are both {keys[0]!r}. Name two columns.")
    bound = bind(given, needs, first, second, False, reader, keys)
    refuse(["two-way clusters"] if "crossed" in bound.named else [], [OF_DID])
    roles.check_apart(bound, [bound.outcome.terms], "cohort", "each cell's groups")
    for name in map(as_plain, (*bound.score.terms.variables, *bound.outcome.terms.variables)):
        require(
            name not in keys,
            f"{name} is among the covariates. Leave it out: the differences already remove every "
            f"effect of a {'unit' if 'unit' in keywords else 'cohort'} or a period.",
        )
    # What a row needs to be used. A gap in the cohort means never.
    reader.needed[:] = [each for each in reader.needed if each is not bound.score.left]
    return bound, keys


def frozen(given: UserInput, needs: ModelNeeds) -> UserInput:
    """A call with the caller's variables that it names, so that it can be run again later."""
    by = given.by if isinstance(given.by, list | tuple) else [given.by]
    texts = (given.score, given.outcome, given.subset, *by[:100], *needs.on)
    names = re.findall(r"\w+", " ".join(text for text in texts if isinstance(text, str)))
    scope = caller_scope() if given.scope is None else given.scope
    return replace(given, scope={name: scope[name] for name in names if name in scope})


class Rerun(Generic[T]):
    """A call that is made when its result is first wanted.

    It is also made before pickling, since the caller's own functions may not travel.
    """

    def __init__(self, call: Callable[[], T]) -> None:
        self._call: Callable[[], T] | None = call

    def __call__(self) -> T:
        self._settle()
        if isinstance(self._found, str):
            raise FormulaCausalError(self._found)
        return self._found

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return vars(self)

    def _settle(self) -> None:
        if call := self._call:
            try:
                with own_threads():
                    self._found: T | str = call()
            except FormulaCausalError as error:
                self._found = f'This needs a refit with base="universal", which failed: {error}'
            self._call = None
