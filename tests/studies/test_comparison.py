"""Several methods on one set of working models."""

import re

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, refuses


def test_compare_runs_each_method_on_models_fitted_once(data, monkeypatch):
    from formulacausal.fitting import working_models
    from formulacausal.numerics import design

    methods = {
        "ipw": "ipw",
        "aipw": "aipw",
        "mine": fc.Likelihood(on="~ x"),
        "lik": "lik",
        "sp": "aipw_sp",
    }
    want = {
        name: fc.fit(SCORE, OUTCOME, data, method=m, weights="w")
        for name, m in methods.items()
        if name != "sp"
    }
    calls = []
    for module, name in ((working_models, "fit_score"), (design, "least_squares")):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, f=original: calls.append(f.__name__) or f(*a))
    table = fc.compare(SCORE, OUTCOME, data, methods=methods, weights="w")
    assert sorted(calls) == ["fit_score", "least_squares", "least_squares"]
    for name, fit in want.items():
        assert_same(table[name], fit)
        assert f"({fit.std_error:.3f})" in str(table)
    assert (
        "Failed: The method 'aipw_sp' does not support the estimand 'ATE'"
        in table.to_markdown().replace("\\", "")
    )
    assert table.tidy()["estimate"].isna().tolist() == [False] * 4 + [True]
    for row in ("N", r"Effective sample\ssize", "Worst balance"):
        assert re.search(f"^{row}(  |$)", str(table), re.M)
    with refuses("nearest"):
        table["sp"]
    with refuses("Did you mean 'estimand'"):
        fc.compare(SCORE, OUTCOME, data, estimant="ATT")
