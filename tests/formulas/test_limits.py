"""Formulas that are too large."""

import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_limits_refuse_before_allocating():
    """The time that each refusal takes is measured in benchmarks/speed.py."""
    script = """
import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
import formulacausal as fc
import warnings; warnings.simplefilter("error", fc.FormulaCausalWarning)
from tests.oversized import PAST_THE_LIMITS, large_data
from tests.support import refuses
data = large_data()
for terms, message in PAST_THE_LIMITS.items():
    with refuses(message):
        fc.fit("T ~ " + terms, "Y", data)
fit = fc.fit("T ~ a + C(g)", "Y ~ t + a + C(g)", data)
assert abs(fit.estimate - 1) < 4 * fit.std_error and len(fit.balance()) == 2
"""
    env = {"OPENBLAS_NUM_THREADS": "1", "PATH": "", "MALLOC_ARENA_MAX": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-2000:]
