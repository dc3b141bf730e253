"""The balance table."""

import formulacausal as fc


def test_balance_lists_every_level_and_the_outcome_formulas_covariates(data):
    table = fc.fit("T ~ region", "Y ~ t*x + t:age", data).balance()
    assert list(table.index) == ["region[east]", "region[north]", "region[south]", "x", "age"]
