"""Cases with outside figures."""

import json

import pytest

import formulacausal as fc
from tests.support import SHARED, needs_shared, shared


def reference(name, keep=lambda case: True, key="cases"):
    """Parametrise over one file's cases, or skip when the file is not there."""
    path = SHARED / "reference" / f"{name}.json"
    if not path.exists():
        return pytest.mark.parametrize("case", [pytest.param(None, marks=needs_shared)])
    cases = [case for case in json.loads(path.read_text())[key] if keep(case)]
    assert cases
    return pytest.mark.parametrize("case", cases, ids=[c.get("id", c.get("method")) for c in cases])


def fit_case(case, entry=fc.fit, **options):
    data = shared(case["dataset"])
    if "sampling_weight" in case:
        options["weights"] = data.eval(case["sampling_weight"])
    if entry is fc.fit:
        options["estimand"] = case.get("estimand", "ATE")
    options.setdefault("ps", case.get("ps_link", "logit"))
    return entry(
        case.get("ps_formula", case["treatment"]),
        case.get("outcome_formula", case.get("outcome")),
        data,
        family=case.get("outcome_family", "gaussian"),
        **options,
    )
