"""A design's study of whatever `data` is: one frame, imputed frames, or a Dask DataFrame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

from ..features import Offer, refuse
from ..fitting.options import FitOptions
from ..notes import warn
from ..numerics.threads import own_threads
from ..samples.binding import UserInput
from ..studies.base import Division, SampleStudy, Study
from .copies import frames_of
from .imputations import numbered, of_frames
from .parts import in_parts
from .replicates import replicated
from .scatter import is_dask
from .subgroups import Grouped, divided

# From a call to a study for each of its methods, or the reason why there is none.
Run = Callable[[UserInput, Sequence[FitOptions]], Sequence[Any]]


def studies_of(
    run: Run, offer: Offer, given: UserInput, methods: Sequence[FitOptions]
) -> Sequence[Study | str]:
    """Run a design on the data, and pool its subgroups, its imputations or its parts."""
    if is_dask(given.data):
        refuse(["a Dask DataFrame"], [offer])
        return in_parts(partial(_of_frame, run), given, methods)
    frames = frames_of(given.data)
    refuse(["imputed frames"] if frames else [], [offer])
    with threads_for(methods):
        if not frames:
            return _of_frame(run, given, methods)
        each = numbered(lambda data: _of_frame(run, replace(given, data=data), methods), frames)
        return list(of_frames(each))


def threads_for(methods: Sequence[FitOptions]) -> AbstractContextManager[Any]:
    """A context in which we use the threads, unless a learner has its own use for BLAS."""
    return nullcontext() if any(options.has_learner for options in methods) else own_threads()


def study_of_call(
    run: Callable[..., Any], offer: Offer, given: UserInput, *options: FitOptions
) -> Study:
    """The study that `run(given, *options)` makes, pooled as the call asks, and its warnings."""
    study = studies_of(partial(_alone, run), offer, given, options)[0]
    assert not isinstance(study, str)
    warn(study.analysis.quick_notes)
    return study


def _of_frame(run: Run, given: UserInput, methods: Sequence[FitOptions]) -> list[Study | str]:
    named = (text for options in methods for text in (options.needs.known, *options.needs.formulas))
    given, found = replace(given, data=given.table(*named)), list[Study | str]()
    for j, own in enumerate(run(given, methods)):
        if given.by is not None and isinstance(own, SampleStudy):
            own = divided(lambda part, j=j: run(part, methods)[j], given, own)  # type: ignore[misc]
        own = Grouped(*own) if isinstance(own, Division) else own
        found.append(replicated(own, methods[j], len(methods) > 1) if methods else own)
    return found


def _alone(run: Callable[..., Any], given: UserInput, methods: Sequence[FitOptions]) -> list[Any]:
    return [run(given, *methods)]
