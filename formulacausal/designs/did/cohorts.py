"""The ordinary fits behind each of one cohort's cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

from ...errors import FormulaCausalError
from ...fitting.fit import Fit, Refit
from ...fitting.options import FitOptions, kind
from ...fitting.repeated import working_models
from ...fitting.working_models import WarmStart, WorkingModels
from ...inference import adequacy
from ...inference.differences import Change, Difference, FitDifference
from ...models.links import LINKS
from ...numerics.tape import Array, variable
from ...samples.prepared import PreparedData
from ...studies.fitted import FitStudy
from . import no_covariates
from .cells import Cell, Cohort
from .changes import Block, Changes
from .panel import CellData, Panel

FEWEST = 5  # units beyond the models' columns, or clusters; a cohort with fewer is very small
LARGE = 3000  # units in each arm, which are more than a design may have columns
UNITS_PER_COLUMN = 10  # with fewer, a method that fails is put down to the cohort's size


@dataclass(frozen=True, eq=False)
class CellStudy:
    """A panel's one fit of a change; or of cross-sections, the fits of its period and its base."""

    studies: Sequence[FitStudy]
    difference: Difference

    @classmethod
    def of(cls, studies: Sequence[FitStudy]) -> CellStudy:
        first, *others = (FitDifference(study.inference) for study in studies)
        return cls(studies, Change(first, *others) if others else first)

    @property
    def fits(self) -> list[Fit]:
        return [study.fit for study in self.studies]

    @property
    def outcomes(self) -> list[Array]:
        """The outcome of each of its fits."""
        return [fit.arrays.y for fit in self.fits]

    def refits(self) -> list[Refit]:
        return [fit.refit() for fit in self.fits]

    def as_asked(self, options: FitOptions) -> FitStudy:
        """The cell's first fit, as a user may inspect it."""
        return self.studies[0]


@dataclass(frozen=True, eq=False)
class PlainCell(CellStudy):
    """A cell without covariates. Its one study is a raw comparison, and may be another cell's."""

    block: Block
    position: int

    @property
    def outcomes(self) -> list[Array]:
        return [self.block.changes[self.position]]

    def refits(self) -> list[Refit]:
        (refit,), (y,) = super().refits(), self.outcomes
        return [replace(refit, arrays=replace(refit.arrays, y=y))]

    def as_asked(self, options: FitOptions) -> FitStudy:
        cell = self.block.cells[self.position]
        panel, data = self.block.panel, {cell: [self.block.data(self.position)]}
        found = _tried(panel, data, options) or _fitted(panel, data, _by_regression(options))
        return found[cell].studies[0]


@dataclass(frozen=True, eq=False)
class CohortStudy:
    """The cells of one cohort."""

    cells: dict[Cell, CellStudy]
    failure: str = ""  # of the method asked for, if outcome regression took its place
    early: tuple[Cell, ...] = ()  # the cells before treatment in which alone that happened

    @classmethod
    def of(cls, cells: CellData, cohort: Cohort, options: FitOptions) -> CohortStudy:
        """The treated cells alone decide their method, so that base= cannot move the effect."""
        if isinstance(cells, Changes) and no_covariates.applies(cells.bound, options):
            blocks = (_of_plain(block, options) for block in cells.blocks(cohort))
            return cls({cell: own for some in blocks for cell, own in some.items()})
        panel, data = cells.panel, dict(cells.of(cohort))
        try:
            return cls(_fitted(panel, data, options))
        except FormulaCausalError as error:
            # Outcome regression fits nothing to the cohort itself, so even one unit will do.
            each = [own for some in data.values() for own in some]
            has_covariates = any(own.covariates for own in each)
            is_small = any(_units(own) < UNITS_PER_COLUMN * _columns(own) for own in each)
            models_outcome = (
                options.uses_outcome
                and options.method != "or"
                and all(own.arrays.outcome.count > 1 for own in each)
            )
            if not is_small or (has_covariates and not models_outcome):
                raise
            failure = str(error) if has_covariates else ""
        instead = _by_regression(options)
        treated = {cell: own for cell, own in data.items() if cell.is_treated}
        if not (
            failure and len(treated) < len(data) and (solved := _tried(panel, treated, options))
        ):
            return cls(_fitted(panel, data, instead), failure)
        for cell in data.keys() - treated:
            solved |= _tried(panel, {cell: data[cell]}, options)
        early = {cell: own for cell, own in data.items() if cell not in solved}
        solved |= _fitted(panel, early, instead)
        return cls({cell: solved[cell] for cell in data}, early=tuple(early))

    @property
    def is_swapped(self) -> bool:
        return bool(self.failure)

    @cached_property
    def first_cell(self) -> Cell:
        """The cell of the first treated period, which represents the cohort in balance tables."""
        return next(cell for cell in self.cells if cell.is_treated)

    @property
    def first(self) -> FitStudy:
        return self.cells[self.first_cell].studies[0]

    @cached_property
    def studies(self) -> list[FitStudy]:
        """The studies of all the cohort's cells, each once."""
        return list(dict.fromkeys(study for own in self.cells.values() for study in own.studies))

    @property
    def fits(self) -> list[Fit]:
        return [study.fit for study in self.studies]

    @cached_property
    def clusters(self) -> int:
        """The fewest treated clusters, or units, that the cohort has in any cell."""
        return min(fit.arm_units[0] for fit in self.fits)

    @cached_property
    def units(self) -> int:
        return min(_units(fit.data) for fit in self.fits)

    @property
    def has_few_units(self) -> bool:
        return self.units < FEWEST + adequacy.columns(self.first.fit)


def _by_regression(options: FitOptions) -> FitOptions:
    return replace(options, method="or", settings=None, alias=None, ps="logit", family="gaussian")


def _of_plain(block: Block, options: FitOptions) -> dict[Cell, CellStudy]:
    raw = replace(options, method="unadjusted", settings=None, alias=None)
    shared = working_models(block.shared.arrays, raw, variable(block.shared.arrays.sampling.w))

    def fit_cell(position: int) -> FitStudy:
        nonlocal shared
        data = block.data(position)
        shared = shared.for_outcome(data.arrays, raw)
        with _blamed(block.panel, block.cells[position]):
            return FitStudy.of(Fit.of(data, raw, shared))

    # A cohort's first treated cell stands for it in the reports, and so needs a fit of its own.
    first = next((k for k, cell in enumerate(block.cells) if cell.is_treated), 0)
    found = no_covariates.differences(block.changes, fit_cell, first)
    return {
        block.cells[k]: PlainCell([study], difference, block, k)
        for k, (study, difference) in sorted(found.items())
    }


@contextmanager
def _blamed(panel: Panel, cell: Cell) -> Iterator[None]:
    try:
        yield
    except FormulaCausalError as error:
        raise FormulaCausalError(f"Where {panel.name_of(cell)}: {error}") from None


def _units(data: PreparedData) -> int:
    return int(data.arrays.arms.members[0].R.sum())


def _columns(data: PreparedData) -> int:
    return max(data.arrays.score.count, data.arrays.outcome.count)


def _start(last: WorkingModels | None, data: PreparedData) -> WarmStart | None:
    """A large cell's score is near the last one's, unless that ran off or has other columns."""
    if last is None or kind(last.options.ps) not in LINKS or not last.options.uses_score:
        return None
    own = data.arrays.score
    is_alike = own.names == last.arrays.score.names and not own.effects
    is_sound = data.arrays.arms.fewest > LARGE and last.score.certain is None
    return WarmStart(last.score.start) if is_alike and is_sound else None


def _tried(
    panel: Panel, data: dict[Cell, list[PreparedData]], options: FitOptions
) -> dict[Cell, CellStudy]:
    try:
        return _fitted(panel, data, options)
    except FormulaCausalError:
        return {}


def _fitted(
    panel: Panel, data: dict[Cell, list[PreparedData]], options: FitOptions
) -> dict[Cell, CellStudy]:
    """Fits that have the same columns share their score."""
    found: dict[Cell, list[FitStudy]] = {cell: [] for cell in data}
    models: WorkingModels | None = None
    for cell, own in ((cell, own) for cell, some in data.items() for own in some):
        if models and models.arrays.score is own.arrays.score:
            models = models.for_outcome(own.arrays, options)
        else:
            w, start = variable(own.arrays.sampling.w), _start(models, own)
            models = working_models(own.arrays, options, w, start)
        options.check_offsets(own)
        with _blamed(panel, cell):
            found[cell].append(FitStudy.of(Fit.of(own, options, models)))
    return {cell: CellStudy.of(studies) for cell, studies in found.items()}
