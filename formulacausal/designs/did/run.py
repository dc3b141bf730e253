"""From a call of `fc.did` to its study."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...features import CROSS_SECTIONS, refuse
from ...fitting import circumstances
from ...fitting.options import FitOptions
from ...progress import progress
from ...samples.binding import UserInput
from .call import Rerun, frozen
from .cells import Comparisons
from .cohorts import CohortStudy
from .long_form import prepare_panel
from .sections.levels import BY_ARM
from .sections.reading import prepare_sections
from .sections.study import SectionsStudy
from .study import PanelStudy


def panel_study(given: UserInput, options: FitOptions, comparisons: Comparisons) -> PanelStudy:
    """The fits of every cohort in every period, of a panel or without unit= of cross-sections."""
    asked, is_panel = options, given.roles["unit"] is not None
    kind, read = (PanelStudy, prepare_panel) if is_panel else (SectionsStudy, prepare_sections)
    refuse(circumstances.asked(options), kind.limits)
    options.check()
    if not is_panel:
        circumstances.check_method(options, [CROSS_SECTIONS])
        options = replace(options, observed=BY_ARM)
    cells = read(given, options.needs, comparisons)
    cohorts = {}
    with progress(len(cells.panel.cells), "cells") as bar:
        for cohort, own in cells.panel.cohorts.items():
            cohorts[cohort] = CohortStudy.of(cells, cohort, options)
            bar.update(len(own))
    other, again = replace(comparisons, base="universal"), None
    if comparisons != other:
        again = Rerun(partial(panel_study, frozen(given, options.needs), asked, other))
    return kind(cells.panel, options, cohorts, again)
