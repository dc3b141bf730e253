"""Other packages' names give our estimator of the same thing, or are refused."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from formulacausal.fitting.aliases import SAME
from tests.support import OUTCOME, ROOT, SCORE, assert_same, refuses, words


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ({"method": "RA"}, {"method": "or"}),
        ({"method": "glm", "ps": "Probit"}, {"method": "ipw", "ps": "probit"}),
        ({"estimand": "atet"}, {"estimand": "ATT"}),
        ({"estimand": "ATU"}, {"estimand": "ATC"}),
        ({"family": "linear"}, {"family": "gaussian"}),
        ({"family": "logit"}, {"family": "binomial"}),
        ({"family": "flogit"}, {"family": "binomial"}),
        ({"family": "quasibinomial"}, {"family": "binomial"}),
        ({"family": "fprobit"}, {"family": "probit"}),
        ({"family": "quasipoisson"}, {"family": "poisson"}),
        ({"se": "robust"}, {"se": "sandwich"}),
        ({"se": "asympt"}, {"se": "sandwich"}),
    ],
)
def test_an_alias_is_our_option(data, theirs, ours):
    got, want = (fc.fit(SCORE, "event ~ x", data.head(150), **each) for each in (theirs, ours))
    assert_same(got, want, rtol=0)
    asked = f", asked for as {theirs.get('method', '').lower()}"
    assert words(got).replace(asked, "") == words(want)


@pytest.mark.parametrize("name", ["ebal", "entropy"])
@pytest.mark.parametrize(("estimand", "focal"), [("ATT", 1), ("ATC", 0)])
def test_entropy_weights_balance_and_are_log_linear(data, name, estimand, focal):
    """Those two conditions define them."""
    check = fc.balance(SCORE, data, method=name, estimand=estimand, weights="w")
    moved = data["T"] != focal
    x, w = data[["age", "x", "z"]].assign(one=1), check.weights[moved]
    target = np.average(x[~moved], axis=0, weights=data["w"][~moved])
    assert np.average(x[moved], axis=0, weights=w) == approx(target)
    assert np.linalg.lstsq(x[moved], np.log(w / data["w"][moved]), rcond=None)[1] < 1e-15
    assert f"ipw: inverse probability weighting, asked for as {name}" in words(check)
    assert "balancing score" in words(check)


@pytest.mark.parametrize("methods", [["ebal", "ipw", "ra"], ["ipw", "ra", "ebal"]])
def test_in_a_comparison_each_method_has_its_own_score_and_name(data, methods):
    table = fc.compare(SCORE, OUTCOME, data, methods=methods, estimand="ATET", by="z")
    assert list(table) == methods
    for name in methods:
        assert_same(table[name], fc.fit(SCORE, OUTCOME, data, method=name, estimand="ATT", by="z"))
    assert table["ebal"].estimate != approx(table["ipw"].estimate)
    assert "balancing score" in words(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "ebal"}, "ATT and the ATC.*for the ATE.*sbw"),
        ({"method": "ebal", "estimand": "ATO"}, "for the ATO"),
        (
            {"method": "ebal", "estimand": "ATT", "ps": "probit"},
            "cannot be combined with another ps=",
        ),
        ({"method": "ebal", "estimand": "ATT", "trim": 0.1}, "or with trim="),
        ({"method": "glm", "ps": "balance"}, 'write method="ipw"'),
        ({"method": "glm", "ps": fc.Known("p")}, 'write method="ipw"'),
        ({"method": "energy"}, "not among the options.*nearest is.*sbw"),
        ({"method": "optimal"}, "nearest is.*fc.Match"),
        ({"method": "GBM"}, "nearest is.*fc.Learner"),
        ({"ps": "ebal"}, 'nearest is ps="balance"'),
        ({"family": "hetprobit"}, 'nearest is family="probit"'),
        ({"estimand": "ATM"}, 'nearest is estimand="ATO"'),
        ({"se": "HC0"}, 'nearest is se="sandwich"'),
        ({"se": "bootstrap"}, r"bootstrap\(\)"),
    ],
)
def test_a_name_without_an_equal_is_refused_with_the_nearest(data, options, message):
    with refuses(message):
        fc.fit(SCORE, OUTCOME, data, **options)


def test_entropy_balancing_is_refused_for_a_mean(data):
    with refuses("for the mean"):
        fc.mean(SCORE, OUTCOME, data, method="ebal")


def test_every_alias_is_documented():
    page = (ROOT / "docs/migration.md").read_text("utf-8").lower().split("## stata")[0]
    assert [name for names in SAME.values() for name in names if f'`"{name}"`' not in page] == []
