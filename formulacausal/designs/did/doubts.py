"""What a difference in differences has to say of its cohorts and their cells."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import starmap

from ...diagnostics import reliability
from ...errors import counted, listing
from ...inference.intervals import Estimate
from ...names import marked
from ...notes import Note, Severity, of_subgroups
from ...numerics.digits import significant
from ...reading.periods import in_words
from .cells import Cell, Cohort
from .cohorts import CohortStudy
from .outline import PanelOutline
from .panel import Panel
from .placebos import FEWEST_DONORS

Cohorts = Mapping[Cohort, CohortStudy]


def quick(panel: Panel, cohorts: Cohorts, outline: PanelOutline, bootstrapped: bool) -> list[Note]:
    """The notes on a panel that cost nothing to find, among which are all its warnings."""
    each: dict[Cell, list[Note]] = {}
    tiny = {g: cohorts[g] for g, own in outline.cohorts.items() if own.borrows or own.is_rough}
    for cohort, own in cohorts.items():
        said = {study: study.quick_notes() for study in own.studies}
        for study in own.studies if bootstrapped else ():
            said[study] += reliability.notes(study.inference, True)
        for cell, some in own.cells.items():
            notes = (note for study in some.studies for note in said[study])
            each[cell] = [n for n in notes if _is_news(n, own, cell, panel, cohort in tiny)]
    first, *others = each.values()
    common = [note for note in first if all(note in notes for notes in others)]
    # Doubts about a few cells' own intervals say little of the averages'.
    doubted = sum(any(map(_doubts_interval, notes)) for notes in each.values()) > len(each) / 2
    apart = {
        panel.name_of(cell): [
            note._replace(severity=Severity.REMARK)
            if _doubts_interval(note) and not doubted
            else note
            for note in notes
            if note not in common
        ]
        for cell, notes in each.items()
        if notes != common
    }
    rough = {cohort: own for cohort, own in cohorts.items() if outline.cohorts[cohort].is_rough}
    of_cohorts = [*_of_size(panel, rough, bootstrapped), *_of_swaps(panel, cohorts)]
    of_cohorts += _beyond_comparisons(panel, tiny)
    if len(cohorts) > 1:  # a count of clusters is then a cell's, and not the sample's
        common = [
            note._replace(text=f"In each cell: {note.text}") if _doubts_interval(note) else note
            for note in common
        ]
    return [*of_cohorts, *common, *of_subgroups(apart, "cells" if panel.follows_units else None)]


def _doubts_interval(note: Note) -> bool:
    return note.kind == "short interval" and note.severity is Severity.WARNING


def _is_news(note: Note, cohort: CohortStudy, cell: Cell, panel: Panel, is_tiny: bool) -> bool:
    """A very small cohort has a borrowed variance or a warning, for all that its size causes."""
    of_size = is_tiny and note.kind in ("short interval", "resampling", "overlap")
    is_unscored = cohort.first.fit.propensity is None and (
        cohort.is_swapped or cohort.has_few_units
    )
    is_explained = note.kind == "overlap" and (is_unscored or cell in cohort.early)
    return not (of_size or is_explained or note in panel.notes)


def _of_size(panel: Panel, rough: Cohorts, bootstrapped: bool) -> Iterator[Note]:
    """A warning of the cohorts that can neither show their variance nor borrow one."""

    def size(cohort: Cohort, own: CohortStudy) -> str:
        clusters = f" in {counted(own.clusters, 'cluster')}" if own.clusters < own.units else ""
        varies = any(own.units < fit.arms.members[0].R.sum() for fit in own.fits)
        count = "as few as " * varies + counted(own.units, panel.member)
        return f"that of {in_words(panel.label_of(cohort))} has {count}{clusters}"

    if not rough:
        return
    noun = "unit" if panel.follows_units else panel.noun
    text = (
        f"{'One cohort has' if len(rough) == 1 else 'Some cohorts have'} very few {noun}s: "
        f"{listing(starmap(size, rough.items()))}. "
    )
    fits = [own.first.fit for own in rough.values()]
    if bootstrapped:
        text += (
            "The bootstrap's intervals are far too short where they rest on such a cohort. For "
            "those estimates, use the intervals of the fit from before bootstrap()."
        )
        yield Note.warning("small cohort", text)
        return
    text += "Standard errors that rest on such a cohort alone are rough"
    if any(all(fit.lone_arms) for fit in fits):
        text += ", and they are left blank where one cluster is compared with one other"
    elif any(own.clusters == 1 for own in rough.values()):
        text += f", and with one {panel.noun} they leave out that {panel.noun}'s own variance"
    remedy = (
        f"Trust only averages over many units. A variance can be borrowed from {FEWEST_DONORS} or "
        f"more comparison {panel.noun}s that are seen in every period and whose outcomes vary, but "
        "not in a survey"
    )
    if fits[0].options.se == "sandwich":
        remedy = 'The default, se="auto", borrows their variance from the other units'
    yield Note.warning("small cohort", f"{text}. {remedy}.")


def _beyond_comparisons(panel: Panel, tiny: Cohorts) -> Iterator[Note]:
    """A warning of a very small cohort that lies well outside its comparison units' covariates.

    Its propensity score cannot tell, since a few units are often separated from the rest by chance.
    """
    for cohort, own in tiny.items():
        fit = own.first.fit
        treated, others = (arm.R > 0 for arm in fit.arms)
        for column in (c for c in fit.data.covariates if not (c.levels or c.of_curve)):
            mean, x = column.values()[treated].mean(), column.values()[others]
            by_chance = Estimate(x.mean(), x.std(), len(x) - 1).interval(0.998)
            is_far = max(mean - x.max(), x.min() - mean) > x.std() > 0
            if is_far and not by_chance[0] < mean < by_chance[1]:
                text = (
                    f"The cohort first treated in {in_words(panel.label_of(cohort))} has a mean "
                    f"{marked(column.label)} of {significant(mean)}, far outside its comparison "
                    f"units' {significant(x.min())} to {significant(x.max())}. Its effect rests on "
                    "extrapolation. Take logs of that covariate, or leave the cohort out with "
                    "subset=."
                )
                yield Note.warning("extrapolation", text)
                break


def _of_swaps(panel: Panel, cohorts: Cohorts) -> Iterator[Note]:
    """The cohorts that have outcome regression, since the method has no solution for them."""
    swapped = {in_words(panel.label_of(g)): own for g, own in cohorts.items() if own.is_swapped}
    # In a very small cohort, even separation is put down to its size.
    apart = {
        k: own for k, own in swapped.items() if not (own.has_few_units or own.first.fit.propensity)
    }
    instead = (
        'Those cells use outcome regression (method="or"), and so need a correctly specified '
        "outcome model."
    )
    if small := [name for name in swapped if name not in apart]:
        text = f"The method has no solution for so few units where the cohort is {listing(small)}."
        yield Note("overlap", f"{text} {instead} With fewer terms the method may have a solution.")
    if early := [panel.name_of(cell) for own in cohorts.values() for cell in own.early]:
        text = f"Before treatment, the method has no solution where {'; '.join(early[:3])}"
        text += f"; and in {counted(len(early) - 3, 'other cell')}" * (len(early) > 3)
        yield Note("overlap", f"{text}. {instead} The effect does not rest on those cells.")
    if apart:
        text = (
            "The propensity score has no solution, because of separation, where the cohort is "
            f"{listing(apart)}. {instead} {next(iter(apart.values())).failure}"
        )
        yield Note.warning("small cohort", text)
