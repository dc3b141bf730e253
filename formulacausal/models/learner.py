"""Cross-fitted scikit-learn models. The sandwich takes their predictions as fixed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks import require
from ..data.arms import Arm
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError, counted
from ..notes import Note
from ..numerics.tape import Array
from ..options import Learner
from .score import FittedScore, given_score

if TYPE_CHECKING:
    from .scikit.training import Trainer


def learn_score(arrays: ModelArrays, learner: Learner, predictions: Array | None) -> FittedScore:
    """Each row's score from a classifier that did not see the row's fold."""
    notes: list[Note] = []
    if predictions is None:
        x, arms = arrays.score.raw[0], arrays.arms
        predictions = np.empty((len(x), len(arms)) if arms.are_several else len(x))
        trainer = _trainer(learner, arrays, x, arrays.score.raw_names, is_score=True)
        for train, test in _folds(arrays, learner):
            (predictions[test],) = trainer.predict(train, [x[test]])
        notes += trainer.notes
    if learner.clip is None:
        return given_score(arrays.arms, predictions, tuple(notes))
    clipped = np.clip(predictions, learner.clip, 1 - learner.clip)
    moved = counted(int((clipped != predictions).sum()), "score")
    text = f"{moved} clipped to [{learner.clip:g}, {1 - learner.clip:g}]."
    if arrays.arms.are_several:
        room, above = 1 - len(arrays.arms) * learner.clip, clipped - learner.clip
        require(
            room > 0, f"With {len(arrays.arms)} arms, clip= must be below 1/{len(arrays.arms)}."
        )
        clipped = learner.clip + above * (room / above.sum(axis=1, keepdims=True))
        text += " The other probabilities were then rescaled, so that they sum to one in each row."
    notes.append(Note("tuning", text))
    return given_score(arrays.arms, clipped, tuple(notes))


@dataclass(eq=False)
class OutcomeLearner:
    """A learner in place of the outcome regression; `starts` holds its predictions."""

    arrays: ModelArrays
    learner: Learner
    starts: dict[str, Array] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def predict(self, arm: Arm) -> Array:
        if arm.name not in self.starts:
            arrays, columns = self.arrays, self.arrays.outcome
            if columns.moving:  # one pooled model predicts for every arm
                targets = dict(zip(columns.moved, columns.raw, strict=True))
                x = np.select([each.R[:, None] == 1 for each in arrays.arms], columns.raw)
            else:
                x, targets = columns.raw[0], {arm.name: columns.raw[0]}
            m = {name: np.empty(len(x)) for name in targets}
            trainer = _trainer(self.learner, arrays, x, columns.raw_names)
            for train, test in _folds(arrays, self.learner):
                rows = train[(arrays.arms.seen if columns.moving else arm.R)[train] == 1]
                found = trainer.predict(rows, [matrix[test] for matrix in targets.values()])
                for name, values in zip(targets, found, strict=True):
                    m[name][test] = values
            self.starts, self.notes = {**self.starts, **m}, trainer.notes
        return self.starts[arm.name]


def describe(learner: Learner) -> str:
    return type(learner.estimator).__name__


def _sklearn() -> Any:
    try:
        import sklearn.model_selection
    except ImportError:
        raise FormulaCausalError(
            'fc.Learner needs scikit-learn: install the extra, "formulacausal[ml]".'
        ) from None
    return sklearn


def _folds(arrays: ModelArrays, learner: Learner) -> Iterator[tuple[Array, Array]]:
    """Training and test rows: stratified by arm, or with whole clusters in each fold."""
    selection, t, sampling = _sklearn().model_selection, arrays.arms.codes, arrays.sampling
    units = sampling.units if sampling.is_clustered else arrays.arms.fewest
    require(
        units >= learner.folds,
        f"{learner.folds} folds need at least as many clusters, and at least as many rows in each "
        "group. Use fewer folds.",
    )
    settings = {"n_splits": learner.folds, "shuffle": True, "random_state": learner.seed}
    if not sampling.is_clustered:
        yield from selection.StratifiedKFold(**settings).split(t, t)
        return
    for _, held_out in selection.KFold(**settings).split(np.arange(units)):
        test = sampling.spread(np.isin(np.arange(units), held_out))
        require(
            all(group.R @ ~test for group in (*arrays.arms, *arrays.arms.outside)),
            "One fold holds every cluster of a group. Use more folds, or a parametric model.",
        )
        yield np.flatnonzero(~test), np.flatnonzero(test)


def _trainer(
    learner: Learner, arrays: ModelArrays, x: Array, names: Sequence[str], is_score: bool = False
) -> Trainer:
    _sklearn()
    from .scikit.training import Trainer

    # Of mean 1, because a penalised learner depends on the scale of its weights.
    w = arrays.sampling.w * (arrays.size / arrays.sampling.w.sum())
    y = arrays.arms.codes if is_score else arrays.y
    return Trainer(
        learner, x, names, y, w if np.ptp(w) > 0 else None, is_score, arrays.sampling.clusters
    )
