"""The E-value of each kind of effect."""

import pickle

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import DOSE, OUTCOME, SCORE, note, refuses, simulate, three_arms, words


def of(ratio):
    q = max(ratio, 1 / ratio)
    return q + np.sqrt(q * (q - 1))


def both(found):
    return [found.estimate, found.limit]


def test_the_raw_difference_in_birth_weights(births):
    """R's EValue::evalues.OLS(-275.3, 21.45, 578.8), which assumes equal variances."""
    found = fc.fit("mbsmoke", "bweight", births, method="unadjusted").evalue()
    assert found.estimate == approx(2.4554, abs=1e-3)
    assert found.limit == approx(2.2430, abs=0.01)


def test_a_difference_is_standardised(data):
    fit = fc.fit(SCORE, OUTCOME, data, se="sandwich")
    d, se = fit.estimate / data["Y"].std(), fit.std_error / data["Y"].std()
    found = pickle.loads(pickle.dumps(fit.evalue()))
    assert both(found) == approx([of(np.exp(0.91 * d)), of(np.exp(0.91 * d - 1.78 * se))])
    assert f"risk ratio of {found.estimate:.2f} to explain away" in note(found)
    other = fc.fit(SCORE, "I(3 - 100 * Y) ~ age + x + I(x^2)", data, se="sandwich").evalue()
    assert both(other) == approx(both(found))
    assert both(fit.evalue(null=fit.estimate)) == approx([1, 1])


@pytest.mark.parametrize("outcome", ["event ~ x", "I(Y > 7.6) ~ x"])
@pytest.mark.parametrize("resampled", [False, True])
def test_a_difference_in_risks_has_the_evalue_of_their_ratio(data, outcome, resampled):
    fits = [fc.fit(SCORE, outcome, data, method="ipw", contrast=c) for c in ("difference", "ratio")]
    if resampled and "event" in outcome:
        fits = [fit.bootstrap(99, seed=0) for fit in fits]
    want = [of(fits[1].estimate), of(max(fits[1].conf_int().iloc[0, 0], 1))]
    assert [both(fit.evalue()) for fit in fits] == [approx(want, rel=1e-6)] * 2


def test_odds_ratios_of_common_and_rare_events(data, births):
    fit = fc.fit(SCORE, "event ~ x", data, contrast="odds_ratio")
    assert fit.evalue().estimate == approx(of(fit.estimate**0.5))
    assert fit.evalue(rare=True).estimate == approx(of(fit.estimate))
    assert "taken as common" in words(fit.evalue())
    fit = fc.fit("mbsmoke ~ mage", "lbweight ~ mage", births, contrast="odds_ratio")
    assert fit.evalue().estimate == approx(of(fit.estimate))
    assert "taken as rare" in words(fit.evalue())


def test_times_to_an_event(data):
    def fit(measure, **options):
        return fc.fit(
            SCORE, "Surv(Y, event)", data, family=fc.Survival(6, measure=measure), **options
        )

    ratio = fit("hazard").estimate
    want = of((1 - 0.5 ** (ratio**0.5)) / (1 - 0.5 ** (ratio**-0.5)))
    assert fit("hazard").evalue().estimate == approx(want)
    assert both(fit("risk").evalue()) == approx(both(fit("risk", contrast="ratio").evalue()))
    with refuses("restricted means"):
        fit("rmst").evalue()


def test_censoring_does_not_make_an_event_rare():
    data, rng = simulate(4000), np.random.default_rng(0)
    time, lost = rng.exponential(4 + 4 * data["T"]), rng.exponential(0.1, 4000)
    lost[::12] = 9
    data = data.assign(time=np.minimum(time, lost), died=time < lost)
    assert data["died"].mean() < 0.1
    for measure, contrast in (("risk", "odds_ratio"), ("hazard", "difference")):
        family = fc.Survival(5, measure=measure)
        fit = fc.fit("T ~ x", "Surv(time, died)", data, family=family, contrast=contrast)
        assert "taken as common" in words(fit.evalue())


def test_an_interval_that_includes_no_effect(data):
    found = fc.fit(SCORE, "w", data).evalue()
    assert found.limit == 1 < found.estimate
    assert "includes no effect even without one" in words(found)


def test_other_designs(data):
    frames = [data, data.assign(x=data["x"].round(2))]
    want = fc.fit(SCORE, OUTCOME, data).evalue()
    assert both(fc.fit(SCORE, OUTCOME, frames).evalue()) == approx(both(want), rel=1e-3)
    assert both(fc.fit(SCORE, OUTCOME, data, by="region").evalue()) == approx(both(want))
    assert fc.fit(SCORE, "Y", data, method="match").evalue().limit > 1
    assert "code it as 0 and 1" in words(fc.fit(SCORE, "I(event + 1)", data).evalue())
    gaps = data.assign(Y=data["Y"].mask(data["w"] > 1.8))
    fit = fc.fit(SCORE, OUTCOME, gaps, observed=True)
    assert fit.evalue().estimate == approx(of(np.exp(0.91 * fit.estimate / gaps["Y"].std())))


def test_refusals(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    for call, message in (
        (lambda: fit.evalue(rare=True), "this estimate is neither"),
        (lambda: fit.evalue(null="0"), "one number"),
        (lambda: fit.evalue(null=1e6), "far beyond"),
        (fc.mean(SCORE, OUTCOME, data).evalue, "no effect to explain"),
        (fc.fit(SCORE, "I(Y - 4)", data, contrast="ratio").evalue, "not negative"),
        (fc.fit(DOSE, OUTCOME, three_arms(), control="none").evalue, "more than two arms"),
    ):
        with refuses(message):
            call()
