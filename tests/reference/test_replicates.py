"""Agreement with R's survey package, for replicate weights."""

from pytest import approx

import formulacausal as fc
from tests.reference.cases import data_of, reference
from tests.support import needs_shared, shared


@needs_shared
@reference("replicates")
def test_estimates_errors_and_degrees_of_freedom(case):
    data, want = (
        data_of(case).merge(shared(case["replicate_file"]), on=case["keys"]),
        case["results"],
    )
    settings = {key: case[key] for key in ("rho", "scale", "rscales", "mse") if key in case}
    weights = fc.Replicates(
        case["sampling_weight"], case["prefix"], case["type"], multipliers=True, **settings
    )
    formulas = case["ps_formula"], case["outcome"]
    fit = fc.fit(*formulas, data, method="ipw", estimand=case["estimand"], weights=weights)
    assert (fit.nobs, fit.df) == (want["n_used"], want["df"])
    assert fit.params.tolist() == approx([want["effect"], want["mu1"], want["mu0"]], rel=1e-6)
    assert fit.std_errors.tolist() == approx([want["se"], want["se_mu1"], want["se_mu0"]], rel=1e-6)
    assert fit.draws["effect"].tolist() == approx(want["replicate_effects"], rel=1e-6)
