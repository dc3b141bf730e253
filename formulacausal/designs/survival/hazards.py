"""The marginal hazard ratio: a weighted Cox model with the arm as its only term.

Ties are handled as by Efron. Where d events tie, the j-th of them (from 0) faces a risk set from
which j / d of their weight has gone, and counts for a d-th of that weight. With N_kj for what arm k
has in that set and v_j for that count, the log hazards b solve

    (the weight of arm k's events) = sum_j v_j e^b_k N_kj / sum_l e^b_l N_lj.
"""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np

from ...checks import require
from ...data.arms import Arms
from ...errors import FormulaCausalError
from ...numerics.tape import Array, Traced, gather, inner, matvec, plain, total
from .timeline import Timeline

STEPS = 60
FAR = 25.0  # a log hazard ratio that is taken for infinite


def rates(line: Timeline, arms: Arms, a: Traced) -> list[Traced]:
    """Each arm's hazard per unit of time, given the weights of the timeline's rows.

    Their ratios are Cox's. Their level is that at which the rows' time would bring all the events.
    """
    each = [a * arm.R[line.rows] for arm in arms]
    events = [line.totals(own * line.died) for own in each]
    for arm, own in zip(arms, events, strict=True):
        require(
            plain(own).any(),
            f"The {arm.noun}s have no event, so a hazard ratio does not exist. Use "
            'fc.Survival(measure="risk"), whose interval allows for a group without events.',
        )
    # A tie of rows without weight keeps one place, so that the rates have a derivative in them.
    has_event = (line.totals(line.died) > 0) & (line.at_risk(plain(a)) > 0)
    counts = np.maximum(line.totals(line.died * (plain(a) > 0)), has_event).astype(np.intp)
    stages = np.repeat(np.arange(len(counts)), counts)
    gone = (np.arange(len(stages)) - (np.cumsum(counts) - counts)[stages]) / counts[stages]
    sets = [
        gather(line.at_risk(own), stages) - gone * gather(seen, stages)
        for own, seen in zip(each, events, strict=True)
    ]
    v, seen = gather(total(events), stages) / counts[stages], [own.sum() for own in events]
    b, inverse = _root(np.array(list(map(plain, sets))), plain(v), np.array(list(map(plain, seen))))
    shares = v / total(np.exp(own) * size for own, size in zip(b, sets, strict=True))
    expected = [np.exp(own) * inner(shares, size) for own, size in zip(b, sets, strict=True)]
    relative = anp.exp(b + matvec(inverse, anp.array(seen) - anp.array(expected)))
    times = anp.array([inner(own, line.times[line.stages]) for own in each])
    level = total(seen) / inner(times, relative)
    return [level * relative[k] for k in range(len(arms))]


def _root(sets: Array, v: Array, seen: Array) -> tuple[Array, Array]:
    """The log hazards, of which the first is 0, and the inverse of the information in the rest."""
    b, inverse = np.zeros(len(seen)), np.zeros((len(seen),) * 2)
    for _ in range(STEPS):
        shares = sets * np.exp(b)[:, None]
        shares /= shares.sum(axis=0)
        weighted = shares * v
        expected = weighted.sum(axis=1)
        inverse[1:, 1:] = np.linalg.pinv((np.diag(expected) - weighted @ shares.T)[1:, 1:])
        step = inverse @ (seen - expected)
        if np.abs(step).max() < 1e-9 and np.linalg.matrix_rank(inverse) == len(b) - 1:
            return b, inverse
        b += step / max(np.abs(step).max(), 1)
        if np.abs(b).max() > FAR:
            break
    raise FormulaCausalError(
        "The hazard ratio is 0 or infinite, since one group's events all come after another "
        'group\'s follow-up has ended. Use fc.Survival(measure="rmst") or "risk".'
    )
