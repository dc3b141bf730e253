"""Finished fits side by side."""

import formulacausal as fc
from tests.support import OUTCOME, SCORE, refuses, words


def test_compare_finished_fits(data):
    fits = [fc.fit(SCORE, OUTCOME, data, estimand=estimand) for estimand in ("ATE", "ATT")]
    assert "Estimand ATE ATT" in words(fc.compare(*fits))
    assert list(fc.compare(fits)) == ["(1) lik2", "(2) lik2"]
    assert list(fc.compare({"all": fits[0], "treated": fits[1]})) == ["all", "treated"]
    assert max(map(len, str(fc.compare(fits * 9)).splitlines())) <= 80
    with refuses("takes results"):
        fc.compare(1, 2)
