"""The pins at which CI runs its smoke test."""

import runpy

import pytest

from tests.support import ROOT

pins = runpy.run_path(str(ROOT / ".ci/lowest.py"))["pins"]
SETUP = """
[options]
install_requires =
    a>=1.2
    b >= 0.9, <2
[options.extras_require]
plot = c-d>=3.8
dask = f[g,h]>=2024.8
dev = e
"""


def test_each_lower_bound_becomes_a_pin():
    assert pins(SETUP, ["plot"]) == ["a==1.2", "b==0.9", "c-d==3.8"]
    assert pins(SETUP, ["dask"])[-1] == "f[g,h]==2024.8"


def test_the_extras_that_users_install_have_lower_bounds():
    found = pins((ROOT / "setup.cfg").read_text("utf-8"), ["plot", "docx", "ml", "dask"])
    assert any(pin.startswith("dask[dataframe,distributed]==") for pin in found)


def test_a_requirement_without_a_lower_bound_is_refused():
    with pytest.raises(SystemExit, match="lowest version of 'e'"):
        pins(SETUP, ["dev"])
