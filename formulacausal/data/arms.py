"""The arms: the groups of rows whose mean outcomes are estimated."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ..numerics.tape import Array, Traced, product, total

Positions = tuple[int, ...]  # of the two arms that an effect compares, or of a lone arm


@dataclass(frozen=True, eq=False)
class Arm:
    """The papers' R_t, and once a score is fitted their pi_t."""

    name: str
    code: int  # the papers' subscript t; among several arms, its position
    noun: str  # one of its rows, in words
    state: str  # what such a row is, as in "the chance of being ..."
    R: Array  # 1.0 in its rows
    pi: Traced = None  # each row's probability of being in it
    rest: Traced = None  # 1 - pi, computed apart so that neither loses digits near zero
    alias: str = ""  # what reports call it, if not by its name

    @property
    def called(self) -> str:
        return self.alias or self.name


@dataclass(frozen=True, eq=False)
class Arms:
    """The arms in the one order that everything keeps: treated, then control.

    Several arms, which are three or more, have their levels for names and in their order.
    A mean with missing outcomes has one arm, the observed rows. Its other rows are `outside`:
    they belong to the target population and have no outcome.

    Where an effect lacks some outcomes, R_t marks the rows that are in arm t and observed, and
    pi_t is the chance of both. The arms as they were `assigned` are kept beside them.
    """

    members: tuple[Arm, ...]
    outside: tuple[Arm, ...] = ()
    control: int = 1  # its position
    whole: Arms | None = None  # as assigned, if that differs
    incomplete: frozenset[str] = frozenset()  # the arms in which it does

    @classmethod
    def of_treatment(cls, t: Array) -> Arms:
        treated = Arm("treated", 1, "treated row", "treated", t)
        return cls((treated, Arm("control", 0, "control", "a control", 1 - t)))

    @classmethod
    def of_cohort(cls, t: Array) -> Arms:
        treated = Arm("treated", 1, "treated unit", "in the cohort", t)
        return cls((treated, Arm("control", 0, "comparison unit", "a comparison unit", 1 - t)))

    @classmethod
    def of_instrument(cls, z: Array) -> Arms:
        on = Arm("treated", 1, "encouraged row", "encouraged", z, alias="encouraged")
        off = Arm("control", 0, "unencouraged row", "unencouraged", 1 - z, alias="unencouraged")
        return cls((on, off))

    @classmethod
    def of_levels(cls, codes: Array, names: Sequence[str], control: int) -> Arms:
        arms = (
            Arm(name, k, f"{name!r} row", f"in the arm {name!r}", (codes == k).astype(float))
            for k, name in enumerate(names)
        )
        return cls(tuple(arms), control=control)

    @classmethod
    def of_observation(cls, seen: Array) -> Arms:
        observed = Arm("observed", 1, "observed row", "observed", seen)
        return cls((observed,), (Arm("missing", 0, "missing row", "missing", 1 - seen),))

    def with_outcomes(self, seen: Array) -> Arms:
        """The arms without the rows that are not `seen`, which stay in the target population."""
        incomplete = frozenset(arm.name for arm in self if arm.R @ (1 - seen))
        members = tuple(replace(arm, R=arm.R * seen) for arm in self)
        return Arms(members, (), self.control, self, incomplete) if incomplete else self

    def responding(self, scored: Arms, chances: Mapping[str, Traced]) -> Arms:
        """The arms with each row's probability of being in the arm and having an outcome."""
        each = (product(arm.pi, chances.get(arm.name, 1.0)) for arm in scored)
        members = (replace(arm, pi=pi, rest=1 - pi) for arm, pi in zip(self, each, strict=True))
        return replace(self, members=tuple(members), whole=scored)

    def __iter__(self) -> Iterator[Arm]:
        return iter(self.members)

    def __len__(self) -> int:
        return len(self.members)

    def __getitem__(self, name: str) -> Arm:
        return self.members[self.position(name)]

    def position(self, name: str) -> int:
        """An arm's place in the order, and so in every list of means."""
        return [arm.name for arm in self].index(name)

    @property
    def assigned(self) -> Arms:
        return self.whole or self

    @property
    def are_several(self) -> bool:
        return len(self) > 2

    @property
    def are_apart(self) -> bool:
        """Whether one arm's probability does not fix the other's, as the papers' algebra needs."""
        return self.are_several or bool(self.incomplete)

    @property
    def effects(self) -> list[Positions]:
        """Each arm against the control. A lone arm stands by itself."""
        others = (k for k in range(len(self)) if k != self.control)
        return [(k, self.control) for k in others] if len(self) > 1 else [(0,)]

    @property
    def pairs(self) -> list[Positions]:
        """Every pair of arms: the effects, and then each later arm against each earlier one."""
        others = itertools.combinations((effect[0] for effect in self.effects), 2)
        return self.effects + [(later, earlier) for earlier, later in others]

    def names_at(self, positions: Positions) -> list[str]:
        return [self.members[k].name for k in positions]

    @property
    def codes(self) -> Array:
        """Each row's t."""
        return total(group.code * group.R for group in self.groups)

    @property
    def groups(self) -> tuple[Arm, ...]:
        """Every row is in exactly one of these."""
        return self.assigned.members + self.outside

    @property
    def first(self) -> Arm:
        """The arm whose indicator is the papers' T, and whose probability is the score."""
        return self.groups[0]

    @property
    def seen(self) -> Array:
        """1.0 in the rows that have an outcome."""
        return total(arm.R for arm in self)

    @property
    def fewest(self) -> int:
        """The rows of the smallest group."""
        return int(min(group.R.sum() for group in self.groups))

    @property
    def own(self) -> Traced:
        """pi(T, X): each row's probability of being where it is."""
        if self.whole:  # a row without an outcome has no use for it
            return total(arm.R * arm.pi for arm in self) + (1 - self.seen)
        return total(group.R * group.pi for group in self.groups)

    @property
    def others(self) -> Traced:
        """1 - pi(T, X)."""
        return total(group.R * group.rest for group in self.groups)

    @property
    def overlap(self) -> Traced:
        """The density of the overlap population: 1 / sum(1 / pi_t), or pi (1 - pi) for two."""
        if self.are_several:
            return 1 / total(1 / arm.pi for arm in self.groups)
        return product(self.first.rest, self.first.pi)

    def with_probabilities(self, each: Sequence[Traced]) -> Arms:
        """The arms with each row's probability of being in each of them."""
        if not self.are_several:
            return self.scored(*each)
        pairs = zip(self.groups, each, strict=True)
        return self._with([replace(arm, pi=p, rest=1 - p) for arm, p in pairs])

    def scored(self, pi: Traced, rest: Traced) -> Arms:
        """Two arms with their probabilities, from a propensity score and its complement."""
        first, second = self.groups
        return self._with([replace(first, pi=pi, rest=rest), replace(second, pi=rest, rest=pi)])

    def take(self, rows: Array | slice) -> Arms:
        """Some rows, without a score."""
        taken = self._with([replace(g, R=g.R[rows], pi=None, rest=None) for g in self.groups])
        return taken.with_outcomes(self.seen[rows]) if self.whole else taken

    def without_rows(self) -> Arms:
        """The arms with their names and no rows, which is all that a report needs."""
        empty = self._with([replace(g, R=g.R[:0].copy(), pi=None, rest=None) for g in self.groups])
        return replace(empty, whole=empty if self.whole else None, incomplete=self.incomplete)

    def _with(self, groups: list[Arm]) -> Arms:
        return Arms(tuple(groups[: len(self)]), tuple(groups[len(self) :]), self.control)
