"""The plots over time: an event study, its like by cohort or period, and the raw trends."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..numerics.tape import Array
from . import axes
from .plots import DARK, GREY, RULE

THIN = 5  # treated units; an estimate that rests on fewer has a hollow marker
CHARACTERS = 66  # of tick labels that the axis has room for
NAMED = 8  # cohorts that a legend can tell apart


class Path(NamedTuple):
    x: Array
    ticks: Sequence[str]
    table: pd.DataFrame  # estimate, and lower and upper with and without _band
    is_early: Array  # before treatment
    is_lone: Array  # it rests on one treated unit, and so has no interval to speak of
    is_thin: Array


class Trend(NamedTuple):
    """A cohort's mean outcome in each period, and its comparison units'."""

    own: Array
    comparison: Array
    start: int  # its first treated period


def path(points: Path, level: float, labels: tuple[str, str], noun: str, ax: Any) -> Any:
    """Each estimate with its interval, over a shaded band that holds for all of them at once."""
    ax, (x, ticks, table, is_early, is_lone, is_thin) = axes.made(ax), points
    colours, y = np.where(is_early, GREY, DARK), table["estimate"].to_numpy()
    is_base = table["std_error"].isna().to_numpy() & (y == 0)
    drawn = ~(is_lone | is_base)
    own, hues = table[drawn], list(colours[drawn])
    ax.vlines(x[drawn], own["lower"], own["upper"], colors=hues, linewidth=1.2)
    ax.plot(
        [],
        [],
        "o-",
        color=DARK,
        linewidth=1.2,
        markersize=4.5,
        label=f"Estimate and {100 * level:g}% interval",
    )
    band = np.nan_to_num(table[["lower_band", "upper_band"]].to_numpy())  # at a base it is zero
    shade = {"color": DARK, "alpha": 0.12, "linewidth": 0}
    if len(x) > 1:
        ax.fill_between(x, *band.T, ~is_lone, label=f"Simultaneous {100 * level:g}% band", **shade)
    for rows, marker, is_hollow, name in (
        (drawn & ~is_thin, "o", False, None),
        (drawn & is_thin, "o", True, f"Under {THIN} treated {noun}s"),
        (is_base, "s", False, "Base period"),
        (is_lone, "X", False, f"One treated {noun}"),
    ):
        if rows.any():
            fill = "white" if is_hollow else colours[rows]
            look = {"marker": marker, "edgecolors": colours[rows], "zorder": 3, "label": name}
            ax.scatter(x[rows], y[rows], 22, fill, **look)
    ax.axhline(0, **RULE)
    if is_early.any() and not is_early.all():
        ax.axvline((x[is_early].max() + x[~is_early].min()) / 2, linestyle=":", **RULE)
    _ticks(ax, x, ticks)
    return axes.finish(ax, *labels)


def trends(
    x: Array,
    ticks: Sequence[str],
    cohorts: Mapping[str, Trend],
    comparison: str,
    labels: tuple[str, str],
    ax: Any,
) -> Any:
    """A solid line for each cohort, with filled markers once treated, and a dashed one beside it.

    If all the cohorts have the same comparison, that is drawn once.
    """
    from matplotlib import colormaps

    ax, first = axes.made(ax), next(iter(cohorts.values()))
    is_shared = all(
        np.allclose(own.comparison, first.comparison, equal_nan=True) for own in cohorts.values()
    )
    hues = (
        colormaps["viridis"](np.linspace(0.05, 0.85, len(cohorts))) if len(cohorts) > 1 else [DARK]
    )
    every = -(-len(cohorts) // NAMED)
    for j, ((name, own), hue) in enumerate(zip(cohorts.items(), hues, strict=True)):
        look = {"color": hue, "marker": "osD^v<>p"[j // every], "markersize": 4}
        ax.plot(
            x,
            own.own,
            markerfacecolor="white",
            label=None if j % every else axes.text(name),
            **look,
        )
        ax.plot(x[own.start :], own.own[own.start :], linestyle="", **look)
        if not is_shared:
            ax.plot(x, own.comparison, "--", color=hue, linewidth=1)
    shared = (x, first.comparison) if is_shared else ([], [])
    ax.plot(*shared, "--", color="black" if is_shared else GREY, label=comparison)
    if len(cohorts) == 1:
        ax.axvline(x[first.start - 1 : first.start + 1].mean(), linestyle=":", **RULE)
    ax.plot([], [], "o", color=GREY, markersize=4, label="Filled: treated")
    _ticks(ax, x, ticks)
    return axes.finish(ax, *labels)


def _ticks(ax: Any, x: Array, ticks: Sequence[str]) -> None:
    shown = _spaced(x, np.ptp(x) * (max(map(len, ticks)) + 2) / CHARACTERS)
    ax.set_xticks(x[shown], [axes.text(ticks[j]) for j in shown])


def _spaced(x: Array, gap: float) -> list[int]:
    """The positions of some points that lie a gap apart, from the one nearest 0 outwards."""
    kept: list[int] = []
    for j in np.argsort(np.abs(x), kind="stable").tolist():
        if (np.abs(x[kept] - x[j]) >= gap).all():
            kept.append(j)
    return sorted(kept)
