"""What keeps the source easy to change. import-linter checks the order of the layers."""

import ast
import re
import typing

import numpy as np
import pytest

import formulacausal as fc
from formulacausal.data.estimands import EFFECTS
from formulacausal.estimators.registry import ESTIMATORS, Estimator, MethodName
from tests.support import OUTCOME, ROOT, SCORE, assert_influence, words

# Other packages' own protocols.
FOREIGN = {"_getframe", "_node", "_replace", "_fields", "_tbl", "_tr", "_tc", "_p"}


def borrowed(source):
    """The private names that a module uses, and neither defines nor inherits."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            defined.add(node.attr)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            used.add(node.attr)
        elif isinstance(node, ast.alias):
            used.add(node.name)
    return {name for name in used - defined - FOREIGN if re.match("_[^_]", name)}


def test_no_private_name_crosses_a_module():
    assert borrowed("from .a import _b\n_c = fit._d + self._c") == {"_b", "_d"}
    found = {p: borrowed(p.read_text("utf-8")) for p in (ROOT / "formulacausal").rglob("*.py")}
    assert len(found) > 50
    # Other packages' regressions have no public members for what they are.
    assert {path.name for path, names in found.items() if names} == {"regressions.py"}


def literals(hint):
    if typing.get_origin(hint) is typing.Literal:
        return set(typing.get_args(hint))
    return set().union(*map(literals, typing.get_args(hint)))


@pytest.mark.parametrize("entry", [fc.fit, fc.mean, fc.balance])
def test_an_editor_completes_the_names_that_an_option_takes(data, entry):
    hints = typing.get_type_hints(entry)
    named = {"estimand", "method", "ps", "family", "contrast", "missing", "se"} & hints.keys()
    assert len(named) >= 4
    formulas = [SCORE] if entry is fc.balance else [SCORE, OUTCOME]
    for option in named:
        with pytest.raises(fc.FormulaCausalError) as caught:
            entry(*formulas, data, **{option: "?"})
        listed = str(caught.value).split("It takes")[1]
        offered = re.findall(r"'(\w+)'", listed)
        if option == "method":  # the error names a few, and leaves the rest to the help
            entry_in_help = fc.fit.__doc__.split(" method: ")[1].split(" ps: ")[0]
            offered += re.findall(r'`"(\w+)"`', entry_in_help)
        assert literals(hints[option]) == set(offered)
    assert literals(MethodName) == set(ESTIMATORS)


def test_an_error_about_the_method_lists_only_the_recommended_ones(data):
    data = data.assign(Y=data["Y"].mask(data.index < 5))

    def named(**options):
        with pytest.raises(fc.FormulaCausalError, match=r"See help\(fc.fit\)") as caught:
            fc.fit(SCORE, OUTCOME, data, **options)
        return str(caught.value), set(re.findall(r"\w+", str(caught.value))) & set(ESTIMATORS)

    text, methods = named(method="tmel")
    assert "Did you mean 'tmle'?" in text
    assert methods - {"or"} == {"tmle", "lik2", "lik", "aipw", "ipwra", "ipw", "match"}
    assert "'or'" not in text
    assert named(method="reg", ps="cbps")[1] == {"reg", "reg2", "lik2", "aipw", "ipwra", "ipw"}
    assert named(method="sbw", observed=True)[1] == {"sbw", "lik2", "aipw", "ipwra", "ipw"}


def test_every_class_that_users_are_handed_is_exported(data):
    fit = fc.fit(SCORE, OUTCOME, data, by="z")
    handed = [fit, fit.summary(), fit.subgroups, fit.sensitivity(1.1), fit.bias_bounds(1)]
    for thing in (
        *handed,
        fit.robustness(),
        fit.evalue(),
        fc.balance(SCORE, data),
        fc.compare(fit),
    ):
        assert type(thing).__name__ in fc.__all__
        assert type(thing) is getattr(fc, type(thing).__name__)
        assert str(thing.summary()) == str(thing)


def test_the_docs_example_of_a_new_estimator_needs_nothing_else(data, monkeypatch):
    page = (ROOT / "docs/development.md").read_text("utf-8")
    file, entry = re.findall(r"^```py\n(.*?)^```", page, re.M | re.S)
    names = {"__package__": "formulacausal.estimators", "Estimator": Estimator}
    exec(file, names)
    monkeypatch.setitem(ESTIMATORS, *eval(f"{{{entry}}}", names).popitem())
    for estimand in EFFECTS:
        options = {"method": "shrunk", "estimand": estimand, "se": "sandwich"}
        assert_influence(
            lambda w, o=options: fc.fit(SCORE, OUTCOME, data, weights=w, **o), data["w"]
        )
    methods = ["shrunk", "or", "aipw_norm"]
    table = fc.compare(SCORE, OUTCOME, data, methods=methods, cluster="school", by="z")
    ours, *ends = (table[method].subgroups.params for method in methods)
    np.testing.assert_allclose(ours, np.mean(ends, axis=0))
    fit = fc.mean(SCORE, OUTCOME, data, method="shrunk").bootstrap(40, seed=0)
    assert "shrunk: augmented weighting, shrunk" in words(fit)
