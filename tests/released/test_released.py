"""A program written against a release keeps working, and gets the numbers that it got.

The stored files are never rewritten. A later release may add columns, members and arguments.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.released.calls import CALLS
from tests.released.record import run

LINES = Path(__file__).with_name("0.1.0.jsonl").read_text("utf-8").splitlines()
RELEASED = {line["call"]: line for line in map(json.loads, LINES)}


def assert_kept(now, then, where):
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where} has lost {key!r}"
            assert_kept(now[key], value, f"{where} > {key}")
    elif isinstance(then, float) or (isinstance(then, list) and then and type(then[0]) is float):
        # The margin is for another machine's rounding, and for values that are zero but for it.
        np.testing.assert_allclose(now, then, rtol=1e-6, atol=1e-9, err_msg=where)
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for at, pair in enumerate(zip(now, then, strict=True)):
            assert_kept(*pair, f"{where} > {at}")
    else:
        assert now == then, where


def test_every_call_is_stored():
    assert list(RELEASED) == list(CALLS)


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_call_returns_what_it_did(name):
    assert_kept({"call": name} | run(name), RELEASED[name], name)
