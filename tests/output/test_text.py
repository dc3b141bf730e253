"""Numbers as they print."""

import re

import formulacausal as fc
from tests.support import OUTCOME, SCORE, words


def test_digits_follow_the_standard_error(data):
    for scale, pattern in (
        (1e4, r"Effect \d\d,\d{3} \d,\d{3} "),
        (1e-2, r"Effect 0\.01\d{3} 0\.001\d\d "),
    ):
        assert re.search(pattern, words(fc.fit(SCORE, OUTCOME, data.assign(Y=data["Y"] * scale))))
