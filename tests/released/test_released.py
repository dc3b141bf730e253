"""A program written against a release keeps working, and gets the numbers that it got.

The stored files are never rewritten. A later release may add columns, members and arguments.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import formulacausal as fc
from tests.released.calls_0_2 import CORRECTED
from tests.released.record import CALLS, run


def read(version):
    lines = Path(__file__).with_name(f"{version}.jsonl").read_text("utf-8").splitlines()
    return {line.pop("call"): line for line in map(json.loads, lines)}


STORED = {version: read(version) for version in CALLS}
FIRST, SECOND = STORED["0.1.0"], STORED["0.2.0"]

# Their target arm's reweighted mean is far from the observed one, which is now a warning.
WARNED = (
    "bare, ATT",
    "bare, ATC",
    "pooled, ATT",
    "Regression(False, None, False), ATT",
    "Regression(True, None, False), ATT",
)
for name in WARNED:
    FIRST[name]["warnings"] += 1
# One row absorbs their calibration. That is now a warning, and the default interval counts it.
ABSORBED = "Likelihood(False, '~ mage + medu', True), ATC"
FIRST[ABSORBED]["warnings"] += 1
SECOND["imputed, arms, sandwich"]["warnings"] += 1
WIDENED = ("imputed, arms", f"as in 0.1: {ABSORBED}")
# They warned of extreme weights or of a rare level, which did not tell good intervals from bad.
QUIETER = (
    "reg, ATC",
    "lik, ATC",
    "lik, probit, ATC",
    "Likelihood(True, None, False), ATC",
    "Regression(True, None, False), ATC",
    "Regression(False, '~ mage + medu', True), ATE",
    "Regression(False, '~ mage + medu', True), ATC",
    "lalonde, ATE",
    "lalonde, ATC",
)
for name in ("arms, pooled", "arms, subgroups", *(f"as in 0.1: {name}" for name in QUIETER)):
    SECOND[name]["warnings"] -= 1
# Its cohorts of a few states now borrow their variance. Its estimates stay, and so do the
# errors of its overall averages.
castle = SECOND["did, states"]
castle["warnings"] -= 1
for name in ("std_errors", "pvalues", "cov", "conf_int"):
    castle["returns"][name] = {}
for name in ("tidy", "event", "cohort", "time", "cells"):
    castle["returns"][name] = {"estimate": castle["returns"][name]["estimate"]}
# It was required, and without it the data are now repeated cross-sections.
SECOND["signatures"]["returns"]["did"]["unit"]["default"] = "None"
# Through maketables, an effect takes the name that a regression gives its treatment's coefficient.
for name, line in FIRST.items():
    if name.startswith("maketables") and line["returns"]["table"]["index"][0] == "effect":
        row = "mbsmoke (ratio)" if name.endswith("ratio") else "mbsmoke[T.smoker]"
        line["returns"]["table"]["index"][0] = row


def assert_kept(now, then, where):
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key!r}"
            assert_kept(now[key], value, f"{where} > {key}")
    elif isinstance(then, float) or (isinstance(then, list) and then and type(then[0]) is float):
        # The margin is for another machine's rounding, and for values that are zero but for it.
        np.testing.assert_allclose(now, then, rtol=1e-6, atol=1e-9, err_msg=where)
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for at, pair in enumerate(zip(now, then, strict=True)):
            assert_kept(*pair, f"{where} > {at}")
    else:
        assert now == then, where


def check(version, name):
    assert_kept(run(CALLS[version][name]), STORED[version][name], name)


@pytest.mark.parametrize("version", CALLS)
def test_every_call_is_stored(version):
    assert list(STORED[version]) == list(CALLS[version])


@pytest.fixture
def sandwich(monkeypatch):
    for entry in (fc.fit, fc.mean):
        monkeypatch.setitem(entry.__kwdefaults__, "se", "sandwich")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in FIRST if name not in CORRECTED])
def test_a_call_of_the_first_release_returns_what_it_did(name):
    check("0.1.0", name)


@pytest.mark.parametrize("name", sorted(CORRECTED))
def test_a_call_that_is_now_corrected_keeps_its_sandwich(name, sandwich):
    check("0.1.0", name)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SECOND if name not in WIDENED])
def test_a_call_of_the_second_release_returns_what_it_did(name):
    check("0.2.0", name)
