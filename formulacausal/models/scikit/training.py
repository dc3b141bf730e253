"""One learner on one design: fitted to some rows, and asked about others."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...checks import require
from ...errors import FormulaCausalError
from ...notes import Note
from ...numerics.tape import Array
from ...options import Learner
from . import columns, predictions, weights
from .columns import Names
from .nesting import grouped, seeded


class Trainer:
    """`w` is None when the weights are equal, so that any learner will do."""

    def __init__(
        self,
        learner: Learner,
        x: Array,
        labels: Sequence[str],
        y: Array,
        w: Array | None,
        is_score: bool = False,
        clusters: Array | None = None,
    ) -> None:
        require(x.shape[1], "A learner needs at least one covariate in its formula.")
        self._x, self._labels, self._y, self._w = x, labels, y, w
        self._clusters = clusters
        self._name = type(learner.estimator).__name__
        self._read = predictions.probability if is_score else predictions.expectation
        self.notes: list[Note] = []
        with self._well_formed():
            self._model = seeded(learner.estimator, learner.seed)
            self._forms = columns.forms(self._model, labels)
            columns.expose_unknown(self._model, labels)
            if w is not None:
                weights.check_weighted(self._model, x, y)
                self.notes = weights.weighting_notes(self._model)

    def predict(self, rows: Array, matrices: Sequence[Array]) -> list[Array]:
        """Predictions for each matrix, from a fit to `rows`."""
        failures: dict[Names, Exception] = {}
        for form in self._forms:
            try:
                found = self._attempt(form, rows, matrices)
            except (FormulaCausalError, MemoryError):
                raise
            except Exception as error:  # each library has its own kinds
                failures[form] = error
            else:
                self._forms = [form]  # so that every fold has the same
                return found
        raise self._refusal(failures) from next(iter(failures.values()))

    def _attempt(self, form: Names, rows: Array, matrices: Sequence[Array]) -> list[Array]:
        x, y = columns.shaped(self._x[rows], form), self._y[rows]
        model = grouped(self._model, y, None if self._clusters is None else self._clusters[rows])
        if self._w is None:
            model = model.fit(x, y)
        else:
            model = weights.fit_weighted(model, x, y, self._w[rows])
        # Copies, since a learner may write to its input and then fail.
        return [self._read(model, columns.shaped(each.copy(), form), y) for each in matrices]

    def _refusal(self, failures: dict[Names, Exception]) -> FormulaCausalError:
        causes = " ".join(f"{error} {error.__cause__}" for error in failures.values())
        for name in columns.unknown(self._model, self._labels):
            if repr(name) in causes:
                return FormulaCausalError(
                    f"{self._name} asks for the column {name!r}, and there is none. "
                    + columns.offered(self._labels, name)
                )
        named = [_said(error) for form, error in failures.items() if form]
        cause = _said(failures[None]) if None in failures else named[0]
        how, remedy = f"({cause})", "Check that it suits this response."
        if named and cause not in named:
            how = f"to an array ({cause}) or to named columns ({named[0]})"
        if weights.WEIGHT in cause:
            remedy = (
                "Sampling weights and the bootstrap need a learner that takes sample_weight. If "
                "it passes the weights on only by metadata routing, call "
                "set_fit_request(sample_weight=True) on the estimator inside."
            )
        elif re.search("column|feature", how):
            remedy += f" {columns.offered(self._labels)}"
        return FormulaCausalError(f"{self._name} could not be fitted {how}. {remedy}")

    @contextmanager
    def _well_formed(self) -> Iterator[None]:
        try:
            yield
        except FormulaCausalError:
            raise
        except (TypeError, ValueError, LookupError, AttributeError, RuntimeError) as error:
            raise FormulaCausalError(
                f"{self._name} is not a well-formed scikit-learn estimator ({_said(error)}). "
                "Check its settings, and that sklearn.clone() can copy it."
            ) from error


def _said(error: Exception) -> str:
    """An error in a line. A search reports whole tracebacks, which end with the cause."""
    lines = str(error).strip().splitlines() or [""]
    if any(line.startswith("Traceback") for line in lines):
        return lines[-1]
    return f"{type(error).__name__}: {' '.join(lines)}"
