"""The bootstrap against the sandwich."""

import pytest
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, simulate


@pytest.mark.parametrize(
    "options",
    [
        *({"method": m} for m in ("lik2", "kernel", "subclass", "tmle", "ctd", "sbw")),
        *({"method": m, "estimand": "ATT"} for m in ("subclass", "tmle", "sbw")),
        {"trim": 0.25},
        {"ps": "index", "method": "aipw"},
    ],
    ids=str,
)
def test_bootstrap_and_sandwich_agree(options):
    data = simulate(2000)
    data["Y"] += 2 * data["z"] + data["age"] / 10  # so that ignoring the fitted score would show
    fit = fc.fit(SCORE, OUTCOME, data, **options)
    assert fit.bootstrap(150 if "ps" in options else 300, seed=0).std_error == approx(
        fit.std_error, rel=0.15
    )
