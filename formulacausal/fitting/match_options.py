"""What a choice of `fc.Match` asks of the data and the score, and what it is called."""

from __future__ import annotations

from ..options import Match, caliper_widths

BY_NAME = {"nnmatch": Match(on="mahalanobis"), "nearest": Match(replace=False)}


def is_on_score(match: Match) -> bool:
    return match.on in ("score", "logit")


def distance_formula(match: Match) -> str | None:
    """The formula of the Mahalanobis distance, if it has one of its own."""
    return match.on if "~" in match.on else None


def is_exact_only(match: Match) -> bool:
    """Whether all the rows of a cell are equally near."""
    return match.on.replace(" ", "") == "~1"


def needs_score(match: Match) -> bool:
    by_score = not match.replace and match.order == "largest"
    return is_on_score(match) or by_score or "logit" in caliper_widths(match)


def caliper_formulas(match: Match) -> dict[str, str]:
    """For each caliper on a column, a formula that reads it."""
    names = (name for name in caliper_widths(match) if name != "logit")
    return {n: f"~ {n}" if n.isidentifier() or n.endswith(")") else f"~ `{n}`" for n in names}


def variable_formulas(match: Match) -> dict[str, str]:
    """The formulas whose variables are compared as they are, each with its keyword."""
    found = dict.fromkeys(caliper_formulas(match).values(), "caliper=")
    return found | ({match.exact: "exact="} if match.exact else {})


def title(match: Match) -> str:
    """Such as "propensity score matching without replacement"."""
    kind = "propensity score" if is_on_score(match) else "Mahalanobis"
    kind = "exact" if is_exact_only(match) else kind
    if match.replace:
        return f"{kind} matching"
    if match.order == "optimal":
        return f"optimal {kind} matching"
    return f"{kind} matching without replacement"
