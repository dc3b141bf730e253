"""The ways in which times and events are written, and what is wrong with some."""

import numpy as np
import pandas as pd
import pytest

import formulacausal as fc
from tests.simulated.durations import Durations
from tests.support import assert_same, refuses, warns, words


@pytest.fixture
def data():
    data = Durations().sample(500, 4)
    days, start = np.ceil(100 * data["time"]), pd.Timestamp("2020-01-01")
    start += pd.to_timedelta(np.arange(len(data)), "D")
    return data.assign(time=days, start=start, end=start + pd.to_timedelta(days.to_numpy(), "D"))


def fit(data, left="Surv(time, died)", horizon=100, measure="rmst", **options):
    family = fc.Survival(horizon, measure=measure)
    return fc.fit("T ~ x1 + x2", f"{left} ~ x1 + x2", data, family=family, **options)


@pytest.mark.parametrize(
    "left",
    [
        "Surv(end - start, died)",
        "Surv(time, 1 + died)",
        "Surv(event = died, time = time)",
        "survival::Surv(time, died == 1)",
        "Surv(time, ifelse(died, 'yes', 'no'))",
    ],
)
def test_other_spellings(data, left):
    assert_same(fit(data, left), fit(data))


def test_a_coding_of_1_and_2_is_read_from_all_the_rows(data):
    data = data.assign(status=1 + data["died"])
    assert "2 is the event and 1 is censored" in words(fit(data, "Surv(time, status)").notes)
    with refuses("No row has an event"):
        fit(data, "Surv(time, status)", subset="!died")
    with refuses("Competing risks"):
        fit(data.assign(status=data["died"] + data["z"]), "Surv(time, status)", subset="status > 0")


@pytest.mark.parametrize("measure", ["risk", "hazard"])
def test_rounding_error_moves_no_event_across_the_horizon_and_breaks_no_tie(data, measure):
    data = data.assign(time=np.ceil(data["time"] / 10), age=(40 + data["x1"]).round(1))
    exact = fit(data, horizon=3, measure=measure)
    ages = data.assign(leaves=(data["age"] + data["time"] / 10).round(1))
    months = data.assign(time=(data["time"] / 11).astype("float32"))
    for own, left, horizon in ((ages, "leaves - age", 0.3), (months, "time", 3 / 11)):
        found = fit(own, f"Surv({left}, died)", horizon, measure)
        assert found.estimate == pytest.approx(exact.estimate, rel=1e-6)
        curve = found.distribution(at=horizon * 2 / 3).to_numpy()
        assert curve == pytest.approx(exact.distribution(at=2).to_numpy(), rel=1e-5)


@pytest.mark.parametrize(
    ("margin", "expects", "message"),
    [(0.001, warns, "remained at risk"), (0.06, refuses, "followed only until 50")],
)
def test_rows_that_trimming_leaves_out_do_not_prolong_the_follow_up(data, margin, expects, message):
    score = fc.balance("T ~ x1 + x2", data).propensity
    short = score.between(0.35 - margin, 0.5 + margin) & (data["time"] > 50)
    data = data.assign(time=data["time"].mask(short, 50), died=data["died"] & ~short)
    with expects(message):
        fit(data, trim=(0.35, 0.5))


@pytest.mark.parametrize(
    ("left", "message"),
    [
        ("Surv(time - 10, died)", r"is negative in \d+ rows"),
        ("Surv(time, died + z)", "Competing risks are not offered"),
        ("Surv(died, time)", "The time comes first"),
        ("Surv(z, time, died)", "Delayed entry"),
        ("Surv(time, died, type='left')", "Only right censoring"),
        ("Surv(end, died)", "holds dates"),
        ("Surv(time, ifelse(died, 'dead', 'alive'))", "Say which is the event"),
        ("Surv(time, 0 * died)", "No row has an event"),
        ("Surv(100 + 0 * time, died)", "the same outcome up to the horizon"),
        ("Surv(time / died, died)", "infinite or undefined"),
    ],
)
def test_what_is_no_time_to_an_event(data, left, message):
    with refuses(message):
        fit(data, left)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "above 0"),
        ({"horizon": "5 years"}, "above 0"),
        ({"measure": "median"}, "measure"),
        ({"censoring": "age"}, "one-sided formula"),
    ],
)
def test_bad_settings(arguments, message):
    with refuses(message):
        fc.Survival(**arguments)


def test_nothing_is_estimated_beyond_an_arms_follow_up(data):
    short = (data["T"] == 1) & (data["time"] >= 60)
    data = data.assign(time=data["time"].mask(short, 60), died=data["died"] & ~short)
    with refuses("treated rows are followed only until 60"):
        fit(data)
    with refuses("treated rows are followed only until 60"):
        fit(data, measure="hazard")
    with refuses("treated rows are followed only until 60"):
        fit(data, horizon=50).distribution(at=70)


def test_an_arm_in_which_every_row_has_had_its_event_is_known_at_any_time(data):
    found = fit(data.assign(died=True), horizon=1000, method="ipw")
    assert_same(found, fc.fit("T ~ x1 + x2", "time", data, method="ipw"))


def test_a_horizon_that_few_rows_reach_warns():
    data = Durations(0.8).sample(300, 1)
    last = data[data["T"] == 1]["time"].nlargest(2).min()
    with warns("remained at risk at the horizon"):
        fit(data, horizon=last)


def test_an_arm_without_events(data):
    data = data.assign(died=data["died"] & (data["T"] == 0))
    with warns("treated rows have no event"):
        lower, upper = fit(data, measure="risk").conf_int().loc["treated mean"]
    times = data["time"][data["T"] == 1]
    assert lower == pytest.approx(0, abs=1e-12)
    assert 3 / len(times) < upper < 8 / (times >= 100).sum()  # the rule of three, at either end
    with refuses("a hazard ratio does not exist"):
        fit(data, measure="hazard")


def test_a_row_without_its_time_or_its_event_is_dropped(data):
    gaps = data.assign(
        time=data["time"].mask(data.index < 5), died=(1.0 * data["died"]).mask(data.index == 7)
    )
    assert_same(fit(gaps), fit(data.drop([0, 1, 2, 3, 4, 7])))
