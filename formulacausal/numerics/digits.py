"""Numbers as text, with as many digits as their standard error supports."""

from __future__ import annotations

import math


def decimals(scale: float, digits: int = 3) -> int:
    """The decimal places that show `scale` to some significant digits."""
    if not math.isfinite(scale) or scale == 0:
        return digits
    return max(digits - 1 - math.floor(math.log10(abs(float(f"{scale:.{digits}g}")))), 0)


def fixed(value: float, places: int) -> str:
    if math.isnan(value):
        return ""
    if places > 8 or abs(value) >= 1e12:
        return f"{value:.3e}" if value else "0"
    text = f"{value:,.{places}f}"
    return text.lstrip("-") if not text.strip("-0.,") else text


def places_beside(value: float, std_error: float) -> int:
    """The decimal place of a standard error's third digit; for an exact value, its own fourth."""
    return decimals(std_error) if std_error > 1e-9 * abs(value) else decimals(value, 4)


def beside(value: float, std_error: float) -> str:
    return fixed(value, places_beside(value, std_error))


def significant(value: float, digits: int = 3) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 1e-4 else fixed(value, decimals(value, digits))


def probability(value: float) -> str:
    """A score, which must not be rounded to 0 or 1."""
    return f"1 - {1 - value:.0e}" if 0.9995 < value < 1 else significant(value)


def pvalue(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)


def interval(lower: float, upper: float, std_error: float) -> str:
    return "[{}, {}]".format(*(beside(end, std_error) or "undefined" for end in (lower, upper)))


def p_is(p: float) -> str:
    if math.isnan(p):
        return "too few clusters for a p-value"
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def chi_squared(statistic: float, df: int, p: float) -> str:
    return f"chi-squared {statistic:,.2f} on {df} df, {p_is(p)}"


def hotelling(statistic: float, df: int, p: float, denominator: float) -> str:
    """A Wald statistic as the F to which it was referred."""
    ratio = statistic * denominator / (denominator + df - 1) / df
    return f"F {ratio:,.2f} on {df} and {denominator:,.0f} df, {p_is(p)}"
