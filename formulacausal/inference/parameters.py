"""A study's estimates, with their names and their covariance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data.arms import Arms, Positions
from ..data.replication import Rule
from ..data.sampling import SamplingDesign
from ..numerics.tape import Array
from .contrasts import Contrast
from .intervals import Estimate, Percentile


class Quantity(NamedTuple):
    """What one of the estimates is."""

    name: str
    arms: tuple[str, ...] = ()  # the two that an effect compares, or the one whose mean it is
    subgroup: str | None = None
    has_levels: bool = False  # whether those arms go by the user's own levels
    is_of_outcome: bool = True  # a first stage is not

    @property
    def label(self) -> str:
        return f"{self.name}, {self.subgroup}" if self.subgroup else self.name

    @property
    def is_effect(self) -> bool:
        return len(self.arms) != 1


def effect_terms(arms: Arms, pairs: Sequence[Positions]) -> list[Quantity]:
    """The terms that compare some pairs of arms. A lone arm's is its mean."""
    each, name = (tuple(arms.names_at(p)) for p in pairs), "effect" if len(arms) > 1 else "mean"
    several = arms.are_several
    return [Quantity(" vs ".join(own) if several else name, own, None, several) for own in each]


def mean_term(arm: str, subgroup: str | None, has_levels: bool) -> Quantity:
    return Quantity(f"{arm} mean", (arm,), subgroup, has_levels)


def parameter_values(contrast: Contrast, effects: Sequence[Positions], means: Array) -> list[float]:
    """The effects and then the means. A lone mean is not repeated."""
    values = [contrast.between(pair, means)[0] for pair in effects]
    return values if len(means) == 1 else [*values, *means]


@dataclass(frozen=True, eq=False)
class Parameters:
    """Named estimates with their covariance, and what a joint test of them needs."""

    terms: tuple[Quantity, ...]
    estimates: tuple[Estimate, ...]
    cov: Array
    shared: Array  # how far two estimates rest on the same rows or clusters, from 0 to 1
    dfs: Array  # of their variances
    is_survey: bool  # so that even a bootstrap has t intervals
    draws: Array | None = None  # of a bootstrap, a row for each that succeeded
    noise: Array | None = None  # for joint tests: shared / sqrt(df df') by the weights alone
    rule: Rule | None = None  # of replicate weights, whose estimates are then the draws

    @classmethod
    def of(
        cls, terms: Sequence[Quantity], estimates: Sequence[Estimate], cov: Any = None
    ) -> Parameters:
        """Some estimates that rest on different rows. By default they are independent."""
        cov = np.diag([each.std_error**2 for each in estimates]) if cov is None else cov
        dfs = np.array([each.df for each in estimates])
        return cls(tuple(terms), tuple(estimates), cov, np.eye(len(terms)), dfs, False)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(term.label for term in self.terms)

    def drawn_by(self, sampling: SamplingDesign) -> Parameters:
        """A copy that records the sampling design, which determines how any draws are used."""
        rule = sampling.replication.rule if sampling.replication else None
        return replace(self, is_survey=sampling.is_survey, rule=rule)

    def spread(self, draws: Array, link: Callable[[Any], Any] = np.asarray) -> Array:
        """The covariance of some draws of the estimates, on the scale of `link`.

        A subgroup may lack some of a bootstrap's. Each covariance comes from those that both have.
        """
        if self.rule is None:
            return pd.DataFrame(link(draws)).cov().to_numpy()
        return self.rule.covariance(link([each.value for each in self.estimates]), link(draws))

    def resampled(self, draws: Array) -> Parameters:
        """The estimates with the standard errors of a bootstrap's draws, or of the replicates'."""
        cov = self.spread(draws)
        estimates = tuple(
            Estimate(each.value, error, df if self.is_survey else np.inf, each.is_ratio)
            if self.is_survey or np.isnan(error)
            else Percentile(each.value, error, is_ratio=each.is_ratio, draws=own[~np.isnan(own)])
            for each, error, df, own in zip(
                self.estimates, np.diag(cov) ** 0.5, self.dfs, draws.T, strict=True
            )
        )
        # The subgroups' test goes with their percentile intervals, which are not corrected.
        dfs = np.where(
            [bool(t.subgroup) and not self.is_survey for t in self.terms], np.inf, self.dfs
        )
        return replace(self, estimates=estimates, cov=cov, dfs=dfs, draws=draws)

    def among(self, terms: Sequence[Quantity]) -> Parameters:
        """The parameters of some terms, with a blank for each term that was not estimated."""
        positions = {term: j for j, term in enumerate(self.terms)}
        at = [positions.get(term, -1) for term in terms]
        blank = Estimate(np.nan, np.nan, is_ratio=self.estimates[0].is_ratio)

        def taken(matrix: Array) -> Array:
            return np.pad(matrix, (0, 1), constant_values=np.nan)[np.ix_(at, at)]

        draws = self.draws
        if draws is not None:
            draws = np.column_stack([draws, np.full(len(draws), np.nan)])[:, at]
        estimates = tuple([*self.estimates, blank][j] for j in at)
        return Parameters(
            tuple(terms),
            estimates,
            taken(self.cov),
            taken(self.shared),
            np.append(self.dfs, np.inf)[at],
            self.is_survey,
            draws,
            None if self.noise is None else taken(self.noise),
            self.rule,
        )

    def where(self, keep: Callable[[Quantity], object]) -> Parameters:
        return self.among(list(filter(keep, self.terms)))


def blanked(cov: Array, unknown: Sequence[bool]) -> Array:
    """A covariance with NaN in the rows and columns of the estimates whose variance is unknown."""
    return np.where(np.logical_or.outer(unknown, unknown), np.nan, cov)


NO_PARAMETERS = Parameters.of([], [])
