"""Sample weights, on their way to every estimator that predicts the response.

Without metadata routing, scikit-learn's wrappers hand `sample_weight` to what they wrap, provided
that its `fit` names that argument. A pipeline's or a search's does not, so their clones get a `fit`
that does, and run with routing off. That needs no requests from the caller, and is the same in a
worker, which lacks the caller's configuration.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from inspect import signature
from typing import Any

import sklearn
from sklearn.base import clone
from sklearn.ensemble import AdaBoostRegressor, BaggingClassifier, BaggingRegressor
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from ...errors import FormulaCausalError
from ...notes import Note
from ...numerics.tape import Array
from .nesting import is_estimator, is_frozen

WEIGHT = "sample_weight"
# These weight by drawing rows, so what they wrap need take no weights.
_RESAMPLERS = (AdaBoostRegressor, BaggingClassifier, BaggingRegressor)
_VERSION = tuple(int(number) for number in sklearn.__version__.split(".")[:2])


def fit_weighted(model: Any, x: Any, y: Array, w: Array) -> Any:
    """A fitted clone."""
    if _is_routed(model):
        # Where requests are missing, or a wrapper cannot route, the usual way below serves.
        with suppress(UnsetMetadataPassedError, NotImplementedError), _routing(True):
            return clone(model).fit(x, y, sample_weight=w)
    model = clone(model)
    for _, part in list(_receivers(model)):
        unnamed = is_estimator(part) and not has_fit_parameter(part, WEIGHT)
        if unnamed and (part is not model or isinstance(part, Pipeline)):
            part.__class__ = _naming_weights(part.__class__)
    with _routing(False):
        return model.fit(x, y, sample_weight=w)


def check_weighted(model: Any, x: Array, y: Array) -> None:
    """Refuse an estimator that would be fitted without its weights, as some wrappers allow."""
    for part in _predictors(model):
        name = type(part).__name__
        within = "" if part is model else f", in {type(model).__name__},"
        if _request(part) is False:
            raise FormulaCausalError(
                f"{name}{within} declines weights through set_fit_request, and sampling weights "
                "and the bootstrap need them. Request sample_weight=True, or leave it unset."
            )
        if not has_fit_parameter(part, WEIGHT) and not _reads_unnamed(part, x, y):
            raise FormulaCausalError(
                f"{name}{within} cannot be fitted with weights. Sampling weights and the "
                "bootstrap need a learner that takes sample_weight, such as a forest, boosting "
                "or a linear model."
            )


def weighting_notes(model: Any) -> list[Note]:
    searches = [part for _, part in _receivers(model) if _grids(part)]
    if not searches or _VERSION >= (1, 7) or _is_routed(model):
        return []
    text = (
        f"{type(searches[0]).__name__} fits its candidates with the weights, but scores them "
        "without. scikit-learn 1.7 and later weight the scores too."
    )
    return [Note("tuning", text)]


def _receivers(model: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Whatever the weights pass through or end in, with its name in `set_params`."""
    if is_estimator(model) and is_frozen(model):
        return
    yield path.removesuffix("__"), model
    for name, inner in _wrapped(model):
        places = list(_receivers(inner, f"{path}{name}__"))
        yield from places
        names = {place for place, _ in places}
        for grid in _grids(model):
            for key, candidates in grid.items():
                if (place := f"{path}{name}__{key}") in names:
                    for candidate in candidates:
                        yield from _receivers(candidate, f"{place}__")


def _wrapped(model: Any) -> list[tuple[str, Any]]:
    """The estimators to which this one leaves the weights."""
    if isinstance(model, Pipeline):
        return [model.steps[-1]]
    if not is_estimator(model) or isinstance(model, _RESAMPLERS):
        return []
    # Another library's `sample_weight` is taken at its word.
    if has_fit_parameter(model, WEIGHT) and not model.fit.__module__.startswith("sklearn."):
        return []
    settings = model.get_params(deep=False)
    members = settings.get("estimators") or []
    named = [each for each in members if isinstance(each, tuple) and len(each) == 2]
    return [
        (name, inner)
        for name, inner in [*settings.items(), *named]
        if is_estimator(inner) and (_predicts(inner) or _grids(model)) and name != "transformer"
    ]


def _predicts(model: Any) -> bool:
    return hasattr(type(model), "predict") or hasattr(type(model), "predict_proba")


def _predictors(model: Any) -> list[Any]:
    return [part for _, part in _receivers(model) if is_estimator(part) and not _wrapped(part)]


def _grids(model: Any) -> list[Mapping[str, Any]]:
    """A search's candidates for each setting, and nothing for any other estimator."""
    grid = getattr(model, "param_grid", getattr(model, "param_distributions", []))
    return [grid] if isinstance(grid, Mapping) else list(grid or [])


def _reads_unnamed(model: Any, x: Array, y: Array) -> bool:
    """Whether a `fit(X, y, **keywords)` looks at the weights: if so, it fails on a non-array."""
    if not any(each.kind is each.VAR_KEYWORD for each in signature(model.fit).parameters.values()):
        return False
    try:
        trial = clone(model).fit(x, y, sample_weight=object())
        (trial.predict_proba if hasattr(trial, "predict_proba") else trial.predict)(x[:2])
    except Exception:
        return True
    return False


def _request(model: Any) -> object:
    """What the caller said in `set_fit_request(sample_weight=...)`, if anything."""
    if not hasattr(model, "get_metadata_routing"):
        return None
    with suppress(NotImplementedError), _routing(True):
        routing = model.get_metadata_routing()
        if not hasattr(routing, "fit"):  # from 1.10, one that takes callbacks is a router too
            routing = getattr(dict(routing).get("$self_request"), "router", None)
        if hasattr(routing, "fit"):
            return routing.fit.requests.get(WEIGHT)
    return None


def _is_routed(model: Any) -> bool:
    """Whether the caller has routed the weights to every predictor, and so chosen their way."""
    requests = [_request(part) for part in _predictors(model)]
    # A Pipeline can route from 1.4 on.
    return _VERSION >= (1, 4) and bool(requests) and all(each is True for each in requests)


def _routing(on: bool) -> Any:
    return sklearn.config_context(enable_metadata_routing=on)


@cache
def _naming_weights(kind: Any) -> Any:
    """A subclass whose `fit` names `sample_weight`. A pipeline gives it to its last step."""

    def fit(self: Any, X: Any, y: Any = None, sample_weight: Any = None, **params: Any) -> Any:
        if sample_weight is not None:
            step = f"{self.steps[-1][0]}__" if isinstance(self, Pipeline) else ""
            params[step + WEIGHT] = sample_weight
        return kind.fit(self, X, y, **params)

    def reduce(self: Any, protocol: int) -> Any:  # for the workers of a search or an ensemble
        return _blank, (kind,), self.__getstate__() if hasattr(self, "__getstate__") else vars(self)

    return type(kind)(kind.__name__, (kind,), {"fit": fit, "__reduce_ex__": reduce})


def _blank(kind: Any) -> Any:
    return object.__new__(_naming_weights(kind))
