"""The working models' coefficients and their standard errors."""

import numpy as np
import pytest

import formulacausal as fc
from tests.support import RESPONSES, SCORE


@pytest.mark.parametrize(
    ("ps", "family"), [("logit", "gaussian"), ("probit", "binomial"), ("cloglog", "poisson")]
)
def test_working_models_match_statsmodels(data, ps, family):
    import statsmodels.api as sm
    import statsmodels.formula.api as smf

    formula = RESPONSES[family] + " ~ age + x + T + T:x"
    ours = fc.fit(SCORE, formula, data, ps=ps, family=family).coefficients()
    link = getattr(sm.families.links, {"cloglog": "CLogLog"}.get(ps, ps.title()))()
    models = {
        "score": (SCORE, sm.families.Binomial(link)),
        "outcome": (formula, getattr(sm.families, family.title())()),
    }
    for name, (written, kind) in models.items():
        theirs = smf.glm(written, data, family=kind).fit(method="newton", cov_type="HC0", tol=1e-12)
        np.testing.assert_allclose(ours.loc[name, "estimate"], theirs.params, rtol=1e-6)
        np.testing.assert_allclose(ours.loc[name, "std_error"], theirs.bse, rtol=1e-5)
