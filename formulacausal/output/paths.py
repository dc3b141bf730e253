"""The event-study plot, and its like by cohort or period."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..numerics.tape import Array
from . import axes
from .plots import DARK, GREY, RULE

WIDEST = 2  # times the usual reach of the band, by which the axis passes the estimates
CHARACTERS = 66  # of tick labels that the axis has room for


class Path(NamedTuple):
    x: Array
    ticks: Sequence[str]
    table: pd.DataFrame  # estimate, and lower and upper with and without _band
    is_early: Array  # before treatment
    is_lone: Array  # it rests on one treated unit, and so has no interval to speak of


def path(points: Path, level: float, labels: tuple[str, str], noun: str, ax: Any) -> Any:
    """Each estimate with a thick pointwise interval, and a thin one that holds for all at once."""
    ax, (x, ticks, table, is_early, is_lone) = axes.made(ax), points
    colours, y = np.where(is_early, GREY, DARK), table["estimate"].to_numpy()
    is_base = table["std_error"].isna().to_numpy() & (y == 0)
    drawn, own = ~(is_lone | is_base), table[~(is_lone | is_base)]
    for suffix, name, width in (("", "Pointwise", 3.5), ("_band", "Simultaneous", 1)):
        ends = own[f"lower{suffix}"], own[f"upper{suffix}"]
        ax.vlines(x[drawn], *ends, colors=list(colours[drawn]), linewidth=width)
        ax.plot([], [], color=DARK, linewidth=width, label=f"{name} {100 * level:g}%")
    ax.scatter(x[drawn], y[drawn], 30, "white", edgecolors=colours[drawn], zorder=3)
    for rows, marker, name in (
        (is_base, "s", "Base period"),
        (is_lone, "x", f"One treated {noun}"),
    ):
        if rows.any():
            ax.scatter(x[rows], y[rows], 25, colours[rows], marker=marker, label=name)
    ax.axhline(0, **RULE)
    if (
        drawn.any()
    ):  # a band on one or two degrees of freedom runs off, or it would flatten the rest
        reach = WIDEST * (own["upper_band"] - own["estimate"]).median()
        low, high = ax.get_ylim()
        ax.set_ylim(max(low, min(y.min(), 0) - reach), min(high, max(y.max(), 0) + reach))
        for end, edge, arrow in zip(("lower", "upper"), ax.get_ylim(), "v^", strict=True):
            cut = drawn & (np.abs(table[f"{end}_band"].to_numpy() - y) > np.abs(edge - y))
            ax.scatter(
                x[cut],
                [edge] * cut.sum(),
                20,
                list(colours[cut]) or None,
                marker=arrow,
                clip_on=False,
            )
    if is_early.any() and not is_early.all():
        ax.axvline((x[is_early].max() + x[~is_early].min()) / 2, linestyle=":", **RULE)
    shown = _spaced(x, np.ptp(x) * (max(map(len, ticks)) + 2) / CHARACTERS)
    ax.set_xticks(x[shown], [axes.text(ticks[j]) for j in shown])
    return axes.finish(ax, *labels)


def _spaced(x: Array, gap: float) -> list[int]:
    """The positions of some points that lie a gap apart, from the one nearest 0 outwards."""
    kept: list[int] = []
    for j in np.argsort(np.abs(x), kind="stable").tolist():
        if (np.abs(x[kept] - x[j]) >= gap).all():
            kept.append(j)
    return sorted(kept)
