"""What `fc.did` offers, and what to do for the rest."""

from __future__ import annotations

from ...features import (
    BALANCE,
    BOOTSTRAP,
    ESTIMATES,
    FAMILIES,
    INFLUENCE,
    OUTCOMES,
    PANEL,
    POOLING,
    SCORE,
    SENSITIVITY,
    WEIGHTS,
    Offer,
)

OF_DID = Offer(
    "fc.did",
    (*ESTIMATES, *BOOTSTRAP, *INFLUENCE, *BALANCE, *SENSITIVITY, *PANEL, *POOLING),
    {
        tuple(each.name for each in SCORE + WEIGHTS + OUTCOMES): (
            "Each cohort and period has a fit of its own: call cell(cohort, time)."
        ),
        ('plot("sensitivity")',): "Call sensitivity().plot().",
        ("robustness()", "evalue()", "bias_bounds()"): (
            "This design assumes parallel trends, and sensitivity() gives bounds for departures "
            "from that assumption."
        ),
        ("jackknife()",): 'Call fc.did with se="jackknife".',
        ("test",): "See pvalues for the effect, and pretest for the periods before treatment.",
        (
            "fc.Known",
        ): "Each cell has a propensity score of its own, so put the covariates in the cohort "
        "formula instead.",
        tuple(each.name for each in FAMILIES): (
            "Parallel trends are assumed for the mean outcome, whose model is linear. Use "
            'family="gaussian".'
        ),
        (
            "two-way clusters",
        ): "A cluster holds whole units with all their periods. Name one column in cluster=.",
    },
)
