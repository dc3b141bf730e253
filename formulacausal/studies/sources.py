"""A study of whatever `data` is: one frame, a list of imputed frames, or a Dask DataFrame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, TypeVar, cast

from ..capabilities import Design, refuse
from ..fitting.options import FitOptions
from ..formulas.binding import UserInput
from ..formulas.imputations import frames_of
from ..numerics.threads import own_threads
from .imputed import of_frames
from .parts import in_parts
from .scatter import is_dask
from .study import Study

S = TypeVar("S", bound=Study)


def studies_of(
    run: Callable[[UserInput, Sequence[FitOptions]], Sequence[S | str]],
    given: UserInput,
    methods: Sequence[FitOptions],
) -> Sequence[S | str]:
    """One for each method, or the reason why there is none."""
    if is_dask(given.data):
        return cast(Sequence[S | str], in_parts(run, given, methods))
    frames = frames_of(given.data)
    with _threads(methods[0]):
        return of_frames(run, given, methods, frames) if frames else run(given, methods)


def study_of_one(
    run: Callable[[UserInput, FitOptions], S], given: UserInput, options: FitOptions
) -> S:
    return cast(S, studies_of(partial(_alone, run), given, [options])[0])


def in_memory(
    given: UserInput, options: FitOptions, design: Design
) -> AbstractContextManager[None]:
    """The setting for a study that takes one frame, and nothing else."""
    refuse(["a Dask DataFrame"] if is_dask(given.data) else [], [design])
    refuse(["imputed frames"] if frames_of(given.data) else [], [design])
    return _threads(options)


def _threads(options: FitOptions) -> AbstractContextManager[None]:
    return nullcontext() if options.has_learner else own_threads()  # it has its own use for them


def _alone(run: Any, given: UserInput, methods: Sequence[FitOptions]) -> list[Any]:
    return [run(given, methods[0])]
