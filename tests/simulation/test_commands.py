"""The commands of docs/validation.md run as programs, where workers must find their functions."""

import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.parametrize("command", ["arms", "checks", "coverage hard", "replicate tan", "survey"])
def test_a_study_runs_on_two_workers(command):
    arguments = f"-m benchmarks.{command} --samples 2 --jobs 2".split()
    run = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert len(run.stdout.splitlines()) > 5
