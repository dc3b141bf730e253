"""The expected response, from a fitted regressor or from a classifier's probabilities."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from ...checks import require
from ...numerics.tape import Array


def probability(model: Any, x: Any, y: Array) -> Array:
    """The chance that a response of 0 or 1 is 1; of more classes, a column for each.

    `y` is what the model was fitted to.
    """
    name = type(model).__name__
    # Asked after the fit, since a wrapper may know only then.
    require(
        hasattr(model, "predict_proba"),
        f"ps= needs a classifier with predict_proba, which {name} lacks.",
    )
    chances, classes = _chances(model, x, y)
    values = _finite(chances[:, np.argsort(classes)] if y.max() > 1 else chances @ classes)
    require(
        ((values >= 0) & (values <= 1)).all(),
        f"The predict_proba of {name} gave values from {values.min():g} to {values.max():g}. "
        "ps= needs probabilities.",
    )
    return values


def expectation(model: Any, x: Any, y: Array) -> Array:
    if not _classifies(model, y):
        return _finite(np.ravel(model.predict(x)))
    require(
        hasattr(model, "predict_proba"),
        "A classifier needs predict_proba here. Use one that has it, or a regressor.",
    )
    return _finite(np.matmul(*_chances(model, x, y)))


def _classifies(model: Any, y: Array) -> bool:
    if getattr(model, "classes_", None) is not None:
        return True
    try:
        if is_classifier(model) or is_regressor(model):
            return bool(is_classifier(model))
    except AttributeError:  # it has no tags, since it does not derive from BaseEstimator
        pass
    return hasattr(model, "predict_proba") and _is_binary(y)


def _chances(model: Any, x: Any, y: Array) -> tuple[Array, Array]:
    """A classifier's predicted chances, and the class of each column.

    Without `classes_`, the columns are the classes in order; a lone one is the chance of 1.
    """
    chances = np.asarray(model.predict_proba(x)).reshape(len(x), -1)
    classes = getattr(model, "classes_", None)
    if classes is None:
        classes = np.unique(y)
        if _is_binary(y) and chances.shape[1] == 2:
            classes = [0, 1]
    if chances.shape[1] == 1 and list(classes) == [0, 1]:
        classes = [1]
    require(
        chances.shape[1] == len(classes),
        f"The predict_proba of {type(model).__name__} gave {chances.shape[1]} columns for "
        f"{len(classes)} classes. Give it a classes_ that names its columns.",
    )
    return chances, np.asarray(classes, dtype=float)


def _is_binary(y: Array) -> bool:
    return bool(np.isin(y, (0, 1)).all())


def _finite(values: Array) -> Array:
    require(np.isfinite(values).all(), "The learner predicted NaN or infinity. Try another.")
    return values
