"""Score intervals, against statsmodels and where an arm has no events."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import formulacausal as fc
from tests.simulated.cells import rare
from tests.support import METHODS, warns


def table(events, rows):
    y = np.concatenate([np.arange(n) < k for k, n in zip(events, rows, strict=True)])
    return pd.DataFrame({"T": np.repeat([1, 0], rows), "Y": y * 1.0})


@pytest.mark.parametrize("events", [(0, 6), (3, 10), (57, 50), (60, 2)])
def test_a_plain_table_gets_wilsons_and_newcombes_intervals(events):
    fit = fc.fit("T ~ 1", "Y", table(events, (60, 60)))
    alpha = 2 * stats.norm.sf(stats.t.ppf(0.975, 59))  # at the t quantile of an arm
    size = [59 if 0 < k < 60 else 60 for k in events]  # what the unbiased variance is worth
    counts = [k * n / 60 for k, n in zip(events, size, strict=True)]
    for arm, (k, n) in enumerate(zip(counts, size, strict=True), 1):
        want = proportion_confint(k, n, alpha, "wilson")
        assert fit.conf_int().iloc[arm].tolist() == approx(want, abs=1e-9)
    want = confint_proportions_2indep(
        counts[0], size[0], counts[1], size[1], "newcomb", alpha=alpha
    )
    assert fit.conf_int().iloc[0].tolist() == approx(want)


@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
def test_the_p_value_is_where_the_interval_reaches_no_effect(contrast):
    fit = fc.fit("T ~ 1", "Y", table((9, 40), (50, 500)), contrast=contrast)
    lower, upper = fit.conf_int(1 - fit.pvalues.iloc[0]).iloc[0]
    assert lower == approx(0 if contrast == "difference" else 1, abs=1e-8)
    assert lower < fit.estimate < upper


def without_events(kind="binary"):
    drawn = rare(0, 2000, -3.3, 0.02, kind=kind)
    return drawn._replace(data=drawn.data.assign(Y=lambda d: d["Y"] * (1 - d["T"])))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["binary", "count", "cost"])
def test_an_arm_without_events_has_an_error_and_no_tiny_p(method, kind):
    drawn = without_events(kind)
    fit = drawn.fit(method=method, estimand=METHODS[method].estimands[0])
    assert fit.std_errors.min() > 0
    assert fit.pvalues.iloc[0] > 0.1
    assert fit.conf_int().iloc[1, 1] > fit.params.iloc[2]  # the arms may well be alike


def test_the_outcomes_units_and_direction_do_not_matter():
    drawn = without_events()
    fit, flipped = drawn.fit(), drawn._replace(outcome="I(7 - 3 * Y) ~ x0 + x1 + x2").fit()
    assert flipped.conf_int().iloc[0].tolist() == approx(-3 * fit.conf_int().iloc[0, ::-1])
    assert flipped.pvalues.iloc[0] == approx(fit.pvalues.iloc[0])


def test_the_jackknife_keeps_the_score_interval_and_the_others_warn():
    drawn = without_events()
    assert drawn.fit(se="jackknife").pvalues.iloc[0] > 0.2
    with warns("too short, since the treated rows have no outcome other than 0"):
        assert drawn.fit(se="sandwich").std_errors.iloc[1] == 0
    with warns("too short, since the treated rows have no outcome other than 0"):
        drawn.fit().bootstrap(40, seed=0)


def test_a_share_beyond_an_arms_outcomes_has_an_error(births):
    fit = fc.fit("mbsmoke ~ mage", "bweight ~ mage", births)
    row = fit.distribution(at=[5200], survival=True).iloc[0]
    assert row["treated"] == row["treated_lower"] == 0
    assert row["treated_upper"] == approx(3.84 / fit.effective_size["treated"], rel=0.01)
    assert row["treated_se"] > 0


def test_an_arms_p_value_agrees_with_its_interval():
    fit = fc.fit("T ~ 1", "Y", table((0, 2), (60, 60)))
    assert ((fit.conf_int()["lower"] > 0) == (fit.pvalues < 0.05)).all()
    assert fit.pvalues.iloc[1] == 1


def test_an_arm_without_events_borrows_the_design_effect():
    """The events come in whole clusters, so ten clusters without any prove little."""
    ids = np.arange(10_000) // 100
    data = pd.DataFrame({"T": ids < 10, "Y": (ids > 85) * (np.arange(10_000) % 3 == 0), "id": ids})
    assert fc.fit("T ~ 1", "Y", data, cluster="id").pvalues.iloc[0] > 0.1


def test_the_limits_of_bounds_allow_for_the_events_that_were_not_seen():
    fit = without_events().fit()
    upper, share = fit.conf_int().iloc[1, 1], 1 - without_events().data["T"].mean()
    limits = fit.sensitivity([1, 2]).table["mu1_upper_limit"]
    assert limits[1] == approx(upper)
    assert limits[2] / (1 - limits[2]) == approx(2 * upper / (1 - upper), rel=0.03)
    shifted = fit.bias_bounds(y1=(0, 0.1)).table["mu1_upper_limit"].item()
    assert shifted == approx(upper + 0.1 * share)


def test_an_estimate_that_varies_without_events_keeps_that_variance():
    drawn = without_events()
    data = drawn.data.assign(Y=1 - drawn.data["Y"], p=drawn.data["T"].mean() * 0.9)
    options = {"method": "ht", "ps": fc.Known("p")}
    with warns("no outcome other than 1"):
        plain = fc.fit("T ~ 1", "Y", data, se="sandwich", **options)
    assert fc.fit("T ~ 1", "Y", data, **options).pvalues.iloc[0] >= plain.pvalues.iloc[0]


def test_a_subgroup_without_any_event_has_an_error():
    data = table((6, 30), (100, 100)).assign(half=np.arange(200) % 100 >= 50)
    groups = fc.fit("T ~ 1", "Y", data, by="half").subgroups
    assert groups.params[True] == 0
    assert groups.std_errors[True] > 0.02


def test_events_that_are_trimmed_away_do_not_count():
    data = table((30, 40), (100, 100)).assign(p=np.where(np.arange(200) < 30, 0.99, 0.5))
    fit = fc.fit("T ~ 1", "Y", data, ps=fc.Known("p"), method="ipw", trim=0.1)
    assert "treated rows have no outcome other than 0" in " ".join(str(fit).split())


def test_an_arm_whose_variance_cannot_be_estimated_says_so():
    data = table((0, 20), (60, 60))
    data.loc[119, "Y"] = -1
    with warns("treated rows all have the same outcome.*do not report"):
        fc.fit("T ~ 1", "Y", data)
    with warns("only 1 cluster.*left blank"):
        fc.fit("T ~ 1", "Y", table((9, 20), (60, 60)), cluster="T")
