"""Options that are refused, and the method that is offered instead."""

import pytest

import formulacausal as fc
from tests.support import ESTIMATORS, OUTCOME, SCORE, refuses


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "aipw_sp"}, "does not support the estimand 'ATE'.*nearest.*'aipw'"),
        ({"method": "lik", "ps": "index"}, "nearest.*'lik2'"),
        ({"method": "ctd", "estimand": "ATT"}, "nearest.*'reg2'"),
        ({"method": "aipww"}, "Did you mean 'aipw'"),
        ({"method": fc.Kernel}, "not understood"),
        ({"estimand": "mean"}, "'ATE', 'ATT', 'ATC', 'ATO'"),
        ({"ps": "p"}, "fc.Known"),
        ({"ps": fc.Known("age")}, "between 0 and 1"),
        ({"ps": fc.Known("z")}, "exactly 0 or 1.*trim="),
        ({"family": "binomial"}, "from 0 to 1"),
        ({"contrast": "odds_ratio"}, "from 0 to 1"),
        ({"trim": 0.6}, "below 0.5"),
        ({"trim": (0.6, 0.1)}, "low < high"),
        ({"trim": True}, "Trimming takes"),
        ({"trim": (0.98, 0.99)}, "widen"),
        ({"trim": "optimal", "estimand": "ATO"}, "no trimming"),
        ({"missing": "impute"}, "'drop', 'raise'"),
        ({"method": fc.Likelihood(on="Y ~ x")}, "one-sided"),
        ({"method": fc.Likelihood(on="~ Y")}, "outcome, Y, is among"),
    ],
)
def test_bad_options(data, options, message):
    with refuses(message):
        fc.fit(SCORE, OUTCOME, data, **options)


def test_the_nearest_method_supports_what_was_refused():
    for row in ESTIMATORS.values():
        for field in ("estimands", "scores", "families"):
            assert set(getattr(ESTIMATORS[row.nearest], field)) >= set(
                getattr(ESTIMATORS["lik2"], field)
            )
