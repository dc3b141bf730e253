"""Cross-fitted scikit-learn models. The sandwich takes their predictions as fixed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..checks import require
from ..data.arms import Arm
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError, counted
from ..notes import Note
from ..numerics.tape import Array
from ..options import Learner
from .score import FittedScore, given_score


def learn_score(arrays: ModelArrays, learner: Learner, predictions: Array | None) -> FittedScore:
    """Each row's score from a classifier that did not see the row's fold."""
    if predictions is None:
        require(
            hasattr(learner.estimator, "predict_proba"),
            f"ps= needs a classifier with predict_proba, which {describe(learner)} lacks.",
        )
        x, predictions = arrays.score.raw[0], np.empty(len(arrays.y))
        for train, test in _folds(arrays, learner):
            model = _fit(learner, x, arrays.arms.first.R, _weights(arrays), train)
            predictions[test] = _predict(model, x[test])
    if learner.clip is None:
        return given_score(arrays.arms, predictions)
    clipped = np.clip(predictions, learner.clip, 1 - learner.clip)
    moved = counted(int((clipped != predictions).sum()), "score")
    return given_score(
        arrays.arms,
        clipped,
        (Note("tuning", f"{moved} clipped to [{learner.clip:g}, {1 - learner.clip:g}]."),),
    )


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
            for train, test in _folds(arrays, self.learner):
                rows = train if columns.moving else train[arm.R[train] == 1]
                model = _fit(self.learner, x, arrays.y, _weights(arrays), rows)
                for name, matrix in targets.items():
                    m[name][test] = _predict(model, matrix[test])
            self.starts = {**self.starts, **m}
        return self.starts[arm.name]


def describe(learner: Learner) -> str:
    return type(learner.estimator).__name__


def _sklearn() -> Any:
    try:
        import sklearn.model_selection
        import sklearn.pipeline
    except ImportError:
        raise FormulaCausalError(
            'fc.Learner needs scikit-learn: install the extra, "formulacausal[ml]".'
        ) from None
    return sklearn


def _folds(arrays: ModelArrays, learner: Learner) -> Iterator[tuple[Array, Array]]:
    """Training and test rows: stratified by arm, or with whole clusters in each fold."""
    selection, t, sampling = _sklearn().model_selection, arrays.arms.first.R, arrays.sampling
    units = sampling.units if sampling.is_clustered else arrays.arms.fewest
    require(
        units >= learner.folds,
        f"{learner.folds} folds need as many clusters, and rows in each arm. Use fewer folds.",
    )
    settings = {"n_splits": learner.folds, "shuffle": True, "random_state": learner.seed}
    if not sampling.is_clustered:
        yield from selection.StratifiedKFold(**settings).split(t, t)
        return
    for _, held_out in selection.KFold(**settings).split(np.arange(units)):
        test = sampling.spread(np.isin(np.arange(units), held_out))
        require(
            np.ptp(t[~test]) == 1,
            "One fold holds every cluster of an arm. Use more folds, or a parametric model.",
        )
        yield np.flatnonzero(~test), np.flatnonzero(test)


def _weights(arrays: ModelArrays) -> Array:
    """Sampling weights of mean 1, because a penalised learner depends on their scale."""
    return arrays.sampling.w * (arrays.size / arrays.sampling.w.sum())


def _fit(learner: Learner, x: Array, y: Array, w: Array, rows: Array) -> Any:
    sklearn = _sklearn()
    require(x.shape[1], "A learner needs at least one covariate in its formula.")
    try:
        model = sklearn.clone(learner.estimator)
        unset = [
            k for k, v in model.get_params().items() if k.endswith("random_state") and v is None
        ]
        model.set_params(**dict.fromkeys(unset, learner.seed))
        last, keyword = model, "sample_weight"
        path = ""
        while isinstance(last, sklearn.pipeline.Pipeline):
            name, last = last.steps[-1]
            path += f"{name}__"
        weights = {path + keyword: w[rows]} if np.ptp(w) > 0 else {}
        return model.fit(x[rows], y[rows], **weights)
    except (TypeError, ValueError) as error:
        remedy = "Check that it suits this response."
        if "sample_weight" in str(error):
            remedy = "Sampling weights and the bootstrap need one that takes sample_weight."
        raise FormulaCausalError(
            f"{describe(learner)} could not be fitted ({error}). {remedy}"
        ) from error


def _predict(model: Any, x: Array) -> Array:
    """The expected response, from a regressor or from a classifier's probabilities."""
    if hasattr(model, "classes_"):
        require(
            hasattr(model, "predict_proba"),
            "A classifier needs predict_proba here. Use one that has it, or a regressor.",
        )
        values = model.predict_proba(x) @ np.asarray(model.classes_, dtype=float)
    else:
        values = np.ravel(model.predict(x))
    require(np.isfinite(values).all(), "The learner predicted NaN or infinity. Try another.")
    return values
