"""The matches are those that a search of every pair finds, in every combination of options."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

import formulacausal as fc
from formulacausal.designs.matching.search import indexes
from formulacausal.options import caliper_widths
from tests.support import refuses

DISTANCES = ["score", "logit", "~ a + b + c", "~ 1"]
CALIPERS = [None, 0.1, {"a": 1.0}, {"logit": 0.3, "b": 0.5, "a": 2}]
COMBINATIONS = [
    dict(zip(("on", "caliper", "exact"), each, strict=True))
    for each in itertools.product(DISTANCES, CALIPERS, [None, "~ g + I(c > 0)"])
    if each != ("~ 1", None, None)
]


def sample(seed, rows=240, has_ties=True):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, rows)) * [[2], [1], [1]]
    data = pd.DataFrame({"a": a, "b": b, "c": c}).round(0 if has_ties else 12)
    data["T"] = rng.random(rows) < expit(0.3 * data["a"] - 0.5 * data["b"] - 0.7)
    data["g"] = rng.choice(list("uvwxyz"), rows, p=[0.5, 0.3, 0.1, 0.05, 0.03, 0.02])
    return data.assign(y=a + rng.normal(size=rows))


def matched(data, estimand="ATT", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        return fc.fit("T ~ a + b + c", "y", data, method=fc.Match(**options), estimand=estimand)


def distances(data, p, on, caliper, exact):
    """Between any two rows; infinite for a pair that may not be matched."""
    data = data.assign(score=p, logit=logit(p), above=data["c"] > 0)
    x = data[["a", "b", "c"]].to_numpy()
    found = cdist(x, x, "mahalanobis", VI=np.linalg.inv(np.cov(x.T))) * (on != "~ 1")
    found = cdist(data[[on]], data[[on]]) if on in data else found
    for name, width in caliper_widths(fc.Match(caliper=caliper)).items():
        width *= data["logit"].std() if name == "logit" else 1
        found[cdist(data[[name]], data[[name]]) > width + 1e-12] = np.inf
    for name in ["g", "above"] if exact else []:
        found[np.not_equal.outer(*[data[name].to_numpy()] * 2)] = np.inf
    found[np.equal.outer(*[data["T"].to_numpy()] * 2)] = np.inf
    return found


def pairs_of(fit):
    return set(zip(fit.matches["row"], fit.matches["match"], strict=True))


def with_replacement(d, seekers, count):
    radii = np.sort(d, axis=1)[:, count - 1 : count] + 1e-10
    return set(zip(*np.nonzero((d <= radii) & np.isfinite(d) & seekers[:, None]), strict=True))


def in_turns(d, order, count):
    d, pairs, ties = d.copy(), set(), 0
    for row in [*order] * count:
        if np.isfinite(least := d[row].min()):
            first, *others = np.flatnonzero(d[row] <= least + 1e-10)
            pairs.add((row, first))
            d[:, first], ties = np.inf, ties + bool(others)
    return pairs, ties


@pytest.mark.parametrize(("seed", "options"), list(enumerate(COMBINATIONS)))
def test_with_replacement_every_tie_is_kept_and_row_order_is_nothing(seed, options):
    data, count = sample(seed, has_ties=seed % 3), 1 + seed % 4
    estimand = ["ATT", "ATE", "ATC"][seed // 2 % 3]
    fit = matched(data, estimand, neighbors=count, **options)
    d = distances(data, fit.propensity, **options)
    seekers = (data["T"] != (estimand == "ATC")).to_numpy() | (estimand == "ATE")
    assert pairs_of(fit) == with_replacement(d, seekers, count)
    table = fit.matches
    assert table["distance"].to_numpy() == approx(d[table["row"], table["match"]], abs=1e-9)
    assert table.groupby("row")["weight"].sum().to_numpy() == approx(1)
    shuffled = matched(data.sample(frac=1, random_state=0), estimand, neighbors=count, **options)
    assert pairs_of(shuffled) == pairs_of(fit)
    np.testing.assert_allclose(shuffled.tidy(), fit.tidy(), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize(("seed", "options"), list(enumerate(COMBINATIONS)))
def test_without_replacement_each_row_takes_the_nearest_that_is_free(seed, options):
    data, count, is_att = sample(seed, has_ties=seed % 3), 1 + seed // 2 % 3, seed % 5 > 0
    order = ["largest", "data"][seed // 4 % 2]
    fit = matched(
        data, "ATT" if is_att else "ATC", neighbors=count, replace=False, order=order, **options
    )
    own = (fit.propensity if is_att else 1 - fit.propensity)[data["T"] == is_att]
    own = own.round(11).sort_values(ascending=False, kind="stable") if order == "largest" else own
    pairs, ties = in_turns(distances(data, fit.propensity, **options), own.index, count)
    assert pairs_of(fit) == pairs
    assert fit._study.matching.ties == ties


@pytest.mark.parametrize(("seed", "options"), list(enumerate(COMBINATIONS)))
def test_optimal_pairs_are_as_many_and_as_near_as_can_be(seed, options):
    data, count = sample(seed, has_ties=seed % 3), 1 + seed % 2
    fit = matched(data, neighbors=count, replace=False, order="optimal", **options)
    d, table = distances(data, fit.propensity, **options), fit.matches
    own = d[np.ix_(data["T"], ~data["T"])]
    costs = np.vstack([np.minimum(own - 1e4 * (count - turn), 0) for turn in range(count)])
    rows, columns = linear_sum_assignment(costs)
    best = own[rows % len(own), columns]
    assert table["match"].is_unique
    assert len(table) == np.isfinite(best).sum()
    assert d[table["row"], table["match"]].sum() == approx(best[np.isfinite(best)].sum(), abs=1e-6)


@pytest.mark.parametrize("kind", [indexes.Tree, indexes.Screen])
@pytest.mark.parametrize("caliper", [None, {"a": 1.0, "logit": 0.5}])
@pytest.mark.parametrize("has_ties", [False, True])
def test_either_index_finds_what_a_full_search_does(kind, caliper, has_ties, monkeypatch):
    monkeypatch.setattr("formulacausal.designs.matching.search.cloud.index_of", kind)
    data = sample(1, 2500, False).round({"a": 1, "b": 1, "c": 0} if has_ties else {})
    data.loc[:3, "c"] = 3000  # which leaves single precision few digits for the rest
    options = {"on": "~ a + b + c", "caliper": caliper, "exact": None}
    fit = matched(data, "ATE", **options)
    d = distances(data, fit.propensity, **options)
    assert pairs_of(fit) == with_replacement(d, np.ones(len(d), dtype=bool), 1)
    fit = matched(data, replace=False, order="data", **options)
    assert pairs_of(fit) == in_turns(d, np.flatnonzero(data["T"]), 1)[0]


def test_a_caliper_holds_at_its_very_edge():
    data = pd.DataFrame({"T": [1, 1, 0, 0], "x": [0.1, 1.1, 0.4, 1.4], "y": [1, 2, 4, 3]})
    method = fc.Match(on="~ x", caliper={"x": 0.3})
    assert pairs_of(fc.balance("T ~ 1", data, method=method, estimand="ATT")) == {(0, 2), (1, 3)}


def test_what_is_too_large_is_refused():
    data = sample(0, 30_000)
    with refuses("Optimal matching would have to compare .* past the limit of 25,000,000"):
        matched(data, replace=False, order="optimal")
    fit = matched(data, on="~ 1", exact="~ I(c > 0)")
    with refuses("With every tie, the matches make .* Use .weights"):
        _ = fit.matches
