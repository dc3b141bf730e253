"""Data and checks that the tests share."""

import re
from contextlib import ExitStack, contextmanager
from functools import cache
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

import formulacausal as fc
from formulacausal.estimators.registry import ESTIMATORS

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="needs the reference material")

LALONDE = (
    "treat ~ age + I(age**2) + educ + black + hisp + married + nodegree + re74 + re75",
    "re78 ~ t + age + educ + black + hisp + married + nodegree + re74 + re75",
)
BIRTHS = (
    "mage + mmarried_ + alcohol + deadkids + medu + fedu + nprenatal + monthslb + mrace + fbaby_"
)
SCORE, OUTCOME = "T ~ age + x + z", "Y ~ age + x + I(x**2)"
DOSE = "dose ~ age + x + z"
WIDE = "T ~ age + I(age^2) + x + z + region", "Y ~ t*x + age"
LIU = "T ~ x1 + x2 + x3 + x4 + x5 + x6"
RESPONSES = {
    "gaussian": "Y",
    "binomial": "event",
    "poisson": "count",
    "probit": "event",
    "gamma": "Y",
}
ESTIMANDS = ["ATE", "ATT", "ATC", "ATO"]
# On most samples, this one among them, the iteration of ipw_lim has no limit. It has its own tests.
# So has matching, which is no function of the case weights.
METHODS = {name: row for name, row in ESTIMATORS.items() if name not in ("ipw_lim", "match")}
PAIRS = [(name, e) for name, row in METHODS.items() for e in row.estimands if e != "mean"]
MEANS = [name for name, row in METHODS.items() if "mean" in row.estimands]
every_pair = pytest.mark.parametrize(("method", "estimand"), PAIRS)


@cache
def _read(name):
    return pd.read_csv(SHARED / "data" / name)


def shared(name):
    return _read(name).copy()


def simulate(n=400, seed=0):
    """Good overlap, an effect that varies, and an outcome for each family."""
    rng = np.random.default_rng(seed)
    age, x, z = rng.integers(18, 66, n).astype(float), rng.normal(size=n), rng.integers(0, 2, n)
    p = expit(0.02 * (age - 45) + 0.6 * x - 0.4 * z)
    t = (rng.random(n) < p).astype(float)
    level = 0.02 * (age - 40) + 0.5 * x + 0.2 * x**2 + 0.3 * z + t * (1 + 0.5 * x)
    return pd.DataFrame(
        {
            "T": t,
            "Y": 5 + level + rng.normal(size=n),
            "event": (rng.random(n) < expit(level - 1)).astype(float),
            "count": rng.poisson(np.exp(level / 3)).astype(float),
            "age": age,
            "x": x,
            "z": z.astype(float),
            "region": rng.choice(["east", "north", "south"], n),
            "w": rng.uniform(0.5, 2, n),
            "school": rng.integers(0, 40, n),
            "p": p,
        }
    )


def did(data, terms="x + z", **options):
    """On a frame like those of tests.simulated.designs.panel."""
    roles = {"unit": "unit", "time": "time"}
    return fc.did(f"cohort ~ {terms}", f"y ~ {terms}", data, **roles | options)


def outcome_design(data):
    return np.column_stack([np.ones(len(data)), data["age"], data["x"], data["x"] ** 2])


def agreement(fit, data):
    """The least canonical correlation between the fitted indexes and the true ones."""
    true = data.filter(regex="^x").to_numpy() @ np.array(data.attrs["beta"])
    a, b = (
        np.linalg.qr(v - v.mean(axis=0))[0]
        for v in (fit.link().filter(regex="^index").to_numpy(), true)
    )
    return np.linalg.svd(a.T @ b)[1].min()


def assert_same(first, second, rtol=1e-8):
    np.testing.assert_allclose(first.params, second.params, rtol=rtol, equal_nan=False)
    np.testing.assert_allclose(first.std_errors, second.std_errors, rtol=rtol, equal_nan=False)


def gaps_in_errors(found, exact):
    return abs(found.params - exact.params) / exact.std_errors


def directional(function, w, step=1e-5):
    """A random direction in the log weights, and the function's slope along it."""
    direction = np.random.default_rng(1).normal(size=len(w))
    up, down = (function(w * np.exp(sign * step * direction)) for sign in (1, -1))
    return direction, (np.asarray(up) - np.asarray(down)) / (2 * step)


def assert_influence(refit, w, tolerance=1e-6, step=1e-5):
    """The influence values equal a finite difference. One direction tests every row at once."""
    fit = refit(w)
    direction, slope = directional(lambda v: refit(v).estimate, w, step)
    assert fit.influence @ direction == pytest.approx(slope, abs=tolerance * fit.std_error)
    assert np.linalg.norm(fit.influence) == pytest.approx(fit.std_error)


def refuses(pattern):
    return pytest.raises(fc.FormulaCausalError, match=pattern)


def warns(pattern):
    return pytest.warns(fc.FormulaCausalWarning, match=pattern)


@contextmanager
def warns_of(patterns):
    """Expect a warning for each pattern, of which there may be none."""
    with ExitStack() as stack:
        for pattern in patterns:
            stack.enter_context(warns(pattern))
        yield


def words(thing):
    """What prints, without the line breaks."""
    return " ".join(str(thing).split())


def bullets(thing):
    return [" ".join(note.split()) for note in str(thing).split("\n- ")[1:]]


def cells(thing, **choices):
    """The rows of some tables, as Markdown has them."""
    lines = (line for line in thing.to_markdown(**choices).splitlines() if line.startswith("| "))
    plain = (line[1:-1].replace("\\", "").replace("&emsp;", "") for line in lines)
    return [[unescape(cell.strip()) for cell in line.split("|")] for line in plain]


def note(thing, **choices):
    """The note beneath a table in LaTeX, without its braces and backslashes."""
    (found,) = re.findall(r"\\textit\{Notes:\} (.*)", thing.to_latex(**choices))
    return re.sub(r"[{}\\]", "", found).replace("~", " ")


def word_cells(path):
    """The text of each cell in a Word file's tables."""
    tables = pytest.importorskip("docx").Document(path).tables
    return [cell.text for table in tables for row in table.rows for cell in row.cells]


def three_arms(n=600, seed=0):
    """The same covariates with the doses none, low and high, which add 0, 1 and 2 + x."""
    data, rng = simulate(n, seed), np.random.default_rng([seed, 3])
    x, z = data["x"].to_numpy(), data["z"].to_numpy()
    p = softmax([0 * x, 0.3 * x - 0.3 * z, 0.2 - 0.3 * x + 0.01 * (data["age"] - 40)], axis=0)
    code = (rng.random(n) > p.cumsum(axis=0)).sum(axis=0)
    level = 0.02 * (data["age"] - 40) + 0.5 * x + 0.2 * x**2 + 0.3 * z + code + (code == 2) * x
    return data.drop(columns=["T", "p"]).assign(
        dose=pd.Categorical.from_codes(code, ["none", "low", "high"]),
        Y=5 + level + rng.normal(size=n),
        event=(rng.random(n) < expit(level - 1)).astype(float),
    )


def assert_rubin(pooled, each):
    """That a table has the mean of some tables' estimates, and Rubin's total variance."""
    values, errors = (np.array([own[name] for own in each]) for name in ("estimate", "std_error"))
    total = (errors**2).mean(axis=0) + (1 + 1 / len(each)) * values.var(axis=0, ddof=1)
    np.testing.assert_allclose(pooled["estimate"], values.mean(axis=0))
    np.testing.assert_allclose(pooled["std_error"], np.sqrt(total))
