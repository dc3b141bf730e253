"""A keyword that is not ours gets an error that suggests the one that is."""

import inspect
import pickle

import pytest

import formulacausal as fc
from tests.support import OUTCOME, SCORE, refuses, warns


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("estimnd", "estimand"),
        ("Method", "method"),
        ("s_weights", "weights"),
        ("s.weights", "weights"),
        ("pweight", "weights"),
        ("vce", "se"),
        ("clusters", "cluster"),
        ("link", "ps"),
        ("focal", "treated"),
    ],
)
def test_the_nearest_keyword_is_suggested(data, given, meant):
    with refuses(rf"^fit\(\) has no keyword '{given}'. Did you mean '{meant}'"):
        fc.fit(SCORE, OUTCOME, data, **{given: "w"})


def test_only_a_keyword_of_that_function_is_suggested(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    for call, message in [
        (lambda: fc.balance(SCORE, data, vce="robust"), "'vce'. It takes treatment, data, est"),
        (lambda: fc.compare(SCORE, OUTCOME, data, method="ipw"), "mean 'methods'"),
        (lambda: fc.compare(SCORE, OUTCOME, data, vce="robust"), "mean 'se'.*cluster="),
        (lambda: fc.compare(treatment=SCORE, outcome=OUTCOME, data=data), "by position"),
        (lambda: fc.Likelihood(ful=True), r"^Likelihood\(\).*mean 'full'"),
        (lambda: fit.bootstrap(random_state=1), "mean 'seed'"),
        (lambda: fit.conf_int(alpha=0.05), "mean 'level'.*0.95"),
        (lambda: fit.plot("balance", term=3), "mean 'terms'"),
    ]:
        with refuses(message):
            call()


def test_every_entry_point_raises_an_error_of_both_kinds(data):
    fit = fc.fit(SCORE, OUTCOME, data, by="z")
    held = [fit, fit.summary(), fit.subgroups, fit.sensitivity(1.1), fit.bias_bounds(1)]
    held += [fc.balance(SCORE, data), fc.compare(fit)]
    entries = [getattr(fc.datasets, name) for name in fc.datasets.__all__]
    entries += [
        getattr(fc, name) for name in fc.__all__ if not name.startswith(("Formula", "data"))
    ]
    for thing in held:
        methods = inspect.getmembers(type(thing), inspect.isfunction)
        entries += [getattr(thing, name) for name, _ in methods if not name.startswith("_")]
    assert len(entries) > 70
    for entry in entries:
        with pytest.raises(TypeError, match="no keyword 'nonsense'") as caught:
            entry(nonsense=1)
        assert isinstance(caught.value, fc.FormulaCausalError)


def test_a_checked_function_is_still_itself(data, monkeypatch):
    assert pickle.loads(pickle.dumps(fc.fit)) is fc.fit
    assert fc.fit(treatment=SCORE, outcome=OUTCOME, data=data).nobs == len(data)
    with warns("clusters") as caught:
        fc.fit(SCORE, OUTCOME, data, cluster=data["school"] % 5, se="sandwich")
    assert {warning.filename for warning in caught} == {__file__}
    monkeypatch.setitem(fc.fit.__kwdefaults__, "estimand", "ATC")
    assert "(ATC)" in str(fc.fit(SCORE, OUTCOME, data))


def test_a_miscounted_call_is_shown_the_right_one(data):
    for call, message in [
        (lambda: fc.fit("Y ~ T + x1", data), r"^fit\(\) takes two formulas.*given 2 arguments by"),
        (lambda: fc.fit("Y ~ T + x1", data=data), "given 1 argument by position, and data=.$"),
        (lambda: fc.fit(SCORE, OUTCOME, data, "ATT"), "option goes by name.*4 arguments"),
        (lambda: fc.fit(SCORE, OUTCOME, data, data=data), "3 arguments by position, and data="),
        (lambda: fc.mean(OUTCOME, data), r"^mean\(\) takes two formulas"),
        (lambda: fc.balance(SCORE, OUTCOME, data), r"^balance\(\) takes one formula"),
        (lambda: fc.did(SCORE, OUTCOME, data, unit="z"), 'time="year".*and unit=.$'),
        (lambda: fc.late(SCORE, OUTCOME, data), r"^late\(\) takes three formulas"),
    ]:
        with pytest.raises(TypeError, match=message) as caught:
            call()
        assert isinstance(caught.value, fc.FormulaCausalError)


def test_a_method_with_too_many_arguments_says_which_go_by_name(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    for call, message in [
        (lambda: fit.to_latex("t.tex", "Effects"), "only path by position.*caption="),
        (lambda: fit.quantiles(0.5, 0.9), "only levels by position. These go by name: level=.$"),
        (lambda: fit.describe("short"), r"^describe\(\) takes no argument by position.$"),
        (lambda: fc.Trim(*[0.1] * 9), r"^Trim\(\) takes only low"),
    ]:
        with pytest.raises(TypeError, match=message) as caught:
            call()
        assert isinstance(caught.value, fc.FormulaCausalError)


def test_a_level_that_looks_like_an_alpha_is_kept_with_a_warning(data):
    fit = fc.fit(SCORE, OUTCOME, data, se="sandwich")
    for table in (fit.conf_int, fit.tidy):
        with warns("level=0.05 gives 5% intervals. For 95% ones, write level=0.95"):
            upper = table(0.05)["upper"].iloc[0]
        assert upper == pytest.approx(fit.estimate + 0.0627068 * fit.std_error)
    fit.conf_int(0.5)  # which must not warn
