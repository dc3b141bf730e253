"""The estimators and splitters inside an estimator, and their seeds."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from sklearn.base import clone

from ...checks import require


def is_estimator(value: object) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def is_frozen(estimator: Any) -> bool:
    """Whether a learner is fitted already. Its clone is then the caller's own, never to change."""
    return hasattr(estimator, "__sklearn_clone__") and clone(estimator) is estimator


def parts(value: Any) -> Iterator[Any]:
    """An estimator and all that its settings hold, also the candidates of a search."""
    if isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from parts(each)
    elif not is_estimator(value):
        yield value
    elif not is_frozen(value):
        yield value
        yield from parts(value.get_params(deep=False))


def seeded(estimator: Any, seed: int) -> Any:
    """A clone in which every `random_state` that was unset is `seed`."""
    model = clone(estimator)
    for part in parts(model):
        if is_estimator(part):
            settings = part.get_params(deep=False)
            unset = [k for k, v in settings.items() if k.endswith("random_state") and v is None]
            if unset:
                part.set_params(**dict.fromkeys(unset, seed))
        elif _is_splitter(part) and getattr(part, "random_state", seed) is None:
            part.random_state = seed
    return model


def grouped(estimator: Any, y: Any, clusters: Any) -> Any:
    """A clone in which a splitter by groups, such as GroupKFold, has split the rows by cluster."""
    model = clone(estimator)
    for part in filter(is_estimator, list(parts(model))):
        splitter = getattr(part, "cv", None)
        if _is_splitter(splitter) and "Group" in (name := type(splitter).__name__):
            require(
                clusters is not None,
                f"{name} needs groups, and a learner's groups are the clusters. Name them with "
                "cluster=, or use KFold.",
            )
            part.set_params(cv=list(part.cv.split(y[:, None], y, clusters)))
    return model


def _is_splitter(value: object) -> bool:
    return hasattr(value, "get_n_splits") and not isinstance(value, type)
