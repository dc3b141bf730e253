"""Without covariates, cells that follow another's fit equal those that have their own."""

import pickle
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from formulacausal.designs.did import no_covariates
from formulacausal.inference.adequacy import Cause
from formulacausal.inference.differences import Follower
from formulacausal.results.base import study_of
from tests.simulated.designs import panel
from tests.support import did

pytestmark = pytest.mark.filterwarnings("ignore::formulacausal.FormulaCausalWarning")
OUTCOMES = {
    "normal": lambda d: d["y"],
    "skewed": lambda d: np.exp(d["y"] / 2),
    "heavy tails": lambda d: np.random.default_rng(0).standard_t(3, len(d)),
    "rare": lambda d: 1.0 * (d["y"] > d["y"].quantile(0.97)),
}
OPTIONS = [
    {"weights": "w", "se": "sandwich"},
    {"weights": "moving", "base": "universal"},
    {"cluster": "c", "controls": "not yet"},
    {"cluster": "c", "strata": "s", "weights": "w"},
    {"method": "aipw_norm", "anticipation": 1},
    {"subset": "gap"},
]


def results(fit):
    tables = fit.tidy(), fit.cov, fit.cells, fit.aggregate("cohort"), fit.influence.to_frame()
    tables += fit.cell(*fit.cells.index[-1]).tidy(), pd.DataFrame([fit.pretest])
    return [pd.DataFrame(table).select_dtypes("number").to_numpy() for table in tables]


@pytest.mark.parametrize(
    ("units", "outcome", "options"),
    [(units, name, {}) for units in (25, 250) for name in OUTCOMES]
    + [(400, "normal", own) for own in OPTIONS],
)
def test_against_a_fit_of_every_cell(units, outcome, options, monkeypatch):
    data = panel(units, 0)
    data = data.assign(y=OUTCOMES[outcome], c=data["unit"] % 40, s=data["unit"] % 4)
    data = data.assign(w=1 + data["z"] ** 2, moving=1 + data.index % 7, gap=data["unit"] % 9 > 0)
    quick = did(data, "1", **options)
    follows = [isinstance(own.difference, Follower) for own in study_of(quick).cells.values()]
    assert any(follows) or outcome in ("skewed", "rare")
    monkeypatch.setattr(no_covariates, "applies", lambda *_: False)
    whole = did(data, "1", **options)
    for got, want in zip(results(quick), results(whole), strict=True):
        np.testing.assert_allclose(got, want, rtol=1e-8, atol=1e-10)
    assert (quick.notes, quick.describe()) == (whole.notes, whole.describe())
    assert str(quick).split("Std. errors")[0] == str(whole).split("Std. errors")[0]


def test_every_sign_of_a_short_interval_has_been_considered():
    of_the_outcome, of_the_weights = {"events", "variance", "skew"}, {"weight", "columns"}
    of_a_model = {"spike", "pole", "lone"}
    assert set(get_args(Cause)) == of_the_outcome | of_the_weights | of_a_model


def test_so_do_the_draws_of_a_bootstrap(monkeypatch):
    data = panel(200, 0)
    quick = did(data, "1").bootstrap(40, seed=0)
    monkeypatch.setattr(no_covariates, "applies", lambda *_: False)
    np.testing.assert_allclose(quick.cov, did(data, "1").bootstrap(40, seed=0).cov, atol=1e-10)


def test_a_result_can_be_pickled():
    fit = did(panel(200, 0), "1")
    copy = pickle.loads(pickle.dumps(fit))
    assert str(copy) == str(fit)
    last = fit.cells.index[-1]
    assert copy.cell(*last).estimate == fit.cell(*last).estimate
