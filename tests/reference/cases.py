"""Cases with outside figures.

The JSON files here hold figures for `fc.datasets.birthweight()`, to ten digits, so they are
always compared. Files of the same names in the reference material hold further cases, mostly
on data that no package ships.
"""

import json
from pathlib import Path

import pytest

import formulacausal as fc
from tests.support import SHARED, needs_shared, shared


def reference(name, keep=lambda case: True, key="cases"):
    """Parametrise over a source's cases: those kept here and the further ones, each once."""
    kept = _cases(Path(__file__).with_name(f"{name}.json"), key)
    further = _cases(SHARED / "reference" / f"{name}.json", key)
    cases = [pytest.param(case, id=label) for label, case in (further | kept).items() if keep(case)]
    if not SHARED.is_dir():
        cases.append(pytest.param(None, id="further cases", marks=needs_shared))
    assert cases
    return pytest.mark.parametrize("case", cases)


def _cases(path, key):
    content = json.loads(path.read_text()) if path.exists() else {}
    return {
        case.get("id") or f"{case['method']}/{case['estimand']}": content.get("every_case", {})
        | case
        for case in content.get(key, [])
    }


def data_of(case):
    name = case["dataset"]
    return fc.datasets.birthweight() if name == "birthweight" else shared(name)


def fit_case(case, entry=fc.fit, **options):
    data = data_of(case)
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
        se="sandwich",
        **options,
    )
