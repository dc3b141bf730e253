"""What `fc.late` offers, and what to do for the rest."""

from __future__ import annotations

from ...features import (
    BALANCE,
    BOOTSTRAP,
    ESTIMATES,
    FAMILIES,
    INFLUENCE,
    INSTRUMENT,
    KNOWN_SCORE,
    OUTCOMES,
    POOLING,
    SCORE,
    SENSITIVITY,
    TWO_WAY,
    WEIGHTS,
    Offer,
)

OF_LATE = Offer(
    "fc.late",
    (
        *ESTIMATES,
        *BOOTSTRAP,
        *INFLUENCE,
        *BALANCE,
        *WEIGHTS,
        *INSTRUMENT,
        *POOLING,
        *TWO_WAY,
        *KNOWN_SCORE,
        *FAMILIES,
    ),
    {
        tuple(each.name for each in SCORE + OUTCOMES + SENSITIVITY): (
            "Use .reduced_form or .first_stage, which are the instrument's effects on the outcome "
            "and on the treatment."
        ),
        ("jackknife()",): 'Call fc.late with se="jackknife".',
        (
            "variances=",
        ): "The first stage and the reduced form must share one target population. Give trim= "
        "its cut-offs as numbers.",
    },
)
