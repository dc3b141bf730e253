"""Plots. Arms differ in line, marker or side as well as in colour, so grey will do.

An arm comes as its name and its rows' weights, which are zero in the other arms.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..checks import require
from ..numerics.quantile import weighted_quantiles
from ..numerics.tape import Array
from . import axes

DARK, LIGHT, GREY = "#004488", "#DDAA33", "#777777"  # Paul Tol's high-contrast blue and yellow
ARMS = ({"color": DARK, "linestyle": "-"}, {"color": LIGHT, "linestyle": "--"})
RULE: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "zorder": 0}


class Curve(NamedTuple):
    """A step function and any band, at the same values."""

    start: float  # its height before the first
    height: Array
    lower: Array | None = None
    upper: Array | None = None
    style: Mapping[str, Any] = {}  # where it differs from that of its place in the order

    @property
    def complement(self) -> Curve:
        """One less the function, as a survival function is to a distribution function."""
        lower, upper = (None if end is None else 1 - end for end in (self.upper, self.lower))
        return Curve(1 - self.start, 1 - self.height, lower, upper, self.style)


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float
    null: float | None  # its value when there is no effect


class Subheading(NamedTuple):
    """A row of a forest plot that heads the next ones."""

    remark: str  # at the right


ForestRow = tuple[str, Interval | Subheading | None]


def love(
    labels: Sequence[str], stages: Mapping[str, Array], limit: float, label: str, ax: Any
) -> Any:
    """Absolute standardised differences before and, if there is one, after weighting."""
    ax, y = axes.with_rows(ax, labels)
    sizes = [np.abs(values) for values in stages.values()]
    ax.hlines(y, sizes[0], sizes[:2][-1], **{**RULE, "color": "#BBBBBB"})
    styles = (
        {"marker": "o", "color": GREY, "markerfacecolor": "white", "markersize": 5},
        {"marker": "D", "color": DARK, "markersize": 4},
        {"marker": "|", "color": DARK, "markersize": 7},
    )
    for name, size, style in zip(stages, sizes, styles, strict=False):
        ax.plot(size, y, linestyle="", label=name, **style)
    ax.axvline(limit, linestyle=":", **RULE)
    ax.set_xlim(left=-0.02 * ax.get_xlim()[1])  # from zero, which is the aim
    return axes.finish(ax, label, "")


def overlap(
    p: Array,
    arms: Mapping[str, Array],
    cutoffs: Sequence[float],
    ax: Any,
    matched: Array | None = None,
) -> Any:
    """Mirrored histograms of the score, as shares of each arm.

    With the rows that are `matched`, the part of each bar that is not is hatched.
    """
    ax, edges = axes.made(ax), np.linspace(0, min(1, 1.02 * p.max()), 41)
    shares = [np.histogram(p, edges, weights=w / w.sum())[0] for w in arms.values()]
    # Beside one tall bar these would look empty, and the arms as if they did not overlap.
    low = 0.01 * sum(share.max() for share in shares)
    faint = [(edges[:-1] + np.diff(edges) / 2)[(share > 0) & (share < low)] for share in shares]
    for name, share, sign, style in zip(arms, shares, (1, -1), ARMS, strict=True):
        heights = sign * share
        ax.bar(
            edges[:-1],
            heights,
            np.diff(edges),
            align="edge",
            color=style["color"],
            edgecolor="white",
            linewidth=0.4,
            label=f"{name} ({'above' if sign > 0 else 'below'})",
        )
    for w, share, sign in zip(arms.values(), shares, (1, -1), strict=True):
        if matched is None:
            break
        lost = np.histogram(p, edges, weights=w * (1 - matched) / w.sum())[0]
        look = {"color": "white", "alpha": 0.7, "hatch": "////", "edgecolor": GREY, "linewidth": 0}
        name, bottoms = "Not matched" * (sign > 0), sign * (share - lost)
        ax.use_sticky_edges = False
        ax.bar(edges[:-1], sign * lost, np.diff(edges), bottoms, align="edge", label=name, **look)
    if any(map(len, faint)):
        y = np.repeat([1.5 * low, -1.5 * low], list(map(len, faint)))
        ax.scatter(np.concatenate(faint), y, 5, "black", linewidths=0, label="A bar too low to see")
    ax.axhline(0, **RULE)
    for j, cut in enumerate(c for c in cutoffs if 0 < c < 1):
        ax.axvline(
            cut, color="black", linestyle="--", linewidth=1, label=None if j else "Trimming cut-off"
        )
    ax.yaxis.set_major_formatter(lambda value, _: f"{100 * abs(value):g}%")
    return axes.finish(ax, "Propensity score", "Share of the group")


def overlap_by_row(
    arms: Sequence[tuple[str, Array, Array, Array]], groups: tuple[str, str], label: str, ax: Any
) -> Any:
    """Draw a row for each of `arms`, with its score in its own rows and in the others."""
    ax = axes.made(ax, 1.4 + 0.8 * len(arms))
    ax, y = axes.with_rows(ax, [name for name, *_ in arms])
    edges = np.linspace(0, min(1, 1.02 * max(p.max() for _, p, *_ in arms)), 61)
    sides = {f"{groups[0]} (above)": -1, f"{groups[1]} (below)": 1}  # the axis points down
    for row, (_, p, R, w) in zip(y, arms, strict=True):
        shares = [np.histogram(p, edges, weights=w * r / (w @ r))[0] for r in (R, 1 - R)]
        for (name, sign), share, style in zip(sides.items(), shares, ARMS, strict=True):
            # A bar that is not empty stays visible, or the arms would seem not to overlap.
            heights = sign * np.maximum(0.45 * share / np.max(shares), 0.02 * (share > 0))
            look = {"color": style["color"], "label": None if row else name}
            ax.bar(edges[:-1], heights, np.diff(edges), row, align="edge", **look)
    ax.set_ylim(len(arms) - 0.45, -0.55)
    return axes.finish(ax, label, "")


def _styles(count: int) -> Sequence[Mapping[str, Any]]:
    """A line style for each arm. Beyond two arms, they mix five colours and four dashes."""
    colours, lines = (DARK, LIGHT, "#BB5566", "black", GREY), ("-", "--", "-.", ":")
    return [{"color": colours[k % 5], "linestyle": lines[k % 4]} for k in range(count)]


def weights(arms: Sequence[tuple[str, Array]], ax: Any) -> Any:
    """How much of each arm's weight its heaviest rows carry, given the weights of its own rows."""
    ax = axes.made(ax)
    for (name, own), style in zip(arms, _styles(len(arms)), strict=True):
        w = -np.sort(-own)
        ranks = np.unique(np.geomspace(1, len(w), 400).round().astype(int))
        ax.plot(
            ranks,
            np.cumsum(w)[ranks - 1] / w.sum(),
            label=f"{axes.text(name)} ({len(w):,} rows)",
            **style,
        )
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.yaxis.set_major_formatter("{x:.0%}")
    return axes.finish(ax, "Number of rows, the heaviest first", "Share of the group's weight")


def distribution(
    values: Array,
    curves: Mapping[str, Curve],
    labels: tuple[str, str],
    width: float | None,
    ax: Any,
) -> Any:
    """Each arm's step function in its band. With a `width`, the axis draws in the tails."""
    ax, (x, y) = axes.made(ax), labels
    for (name, curve), style in zip(curves.items(), _styles(len(curves)), strict=True):
        steps = np.flatnonzero(np.diff(curve.height, prepend=curve.start))
        ax.step(
            np.r_[values[0], values[steps], values[-1]],
            np.r_[curve.start, curve.height[steps], curve.height[-1]],
            where="post",
            label=name,
            **{**style, **curve.style},
        )
        if curve.lower is not None:
            _band(ax, values, curve.lower, curve.upper, color=style["color"], step="post")
    if width:
        axes.tail_scale(ax, width)
        x += " (inverse hyperbolic sine scale)"
    elif len(values) <= 10 and (values == values.round()).all() and np.ptp(values) <= 12:
        ax.set_xticks(values)
    has_bands = any(curve.lower is not None for curve in curves.values())
    return axes.finish(ax, x, y + ",\nwith pointwise 95% intervals" * has_bands)


def at_risk(ax: Any, counts: Mapping[str, Callable[[Array], Array]], end: float) -> None:
    """Beneath a time axis that runs to `end`, a row of counts at its ticks for each name."""
    ax.set_xlim(-0.03 * end, 1.01 * end)
    ax.locator_params(axis="x", nbins=6)
    ticks = np.array([tick for tick in ax.get_xticks() if 0 <= tick <= end])
    ax.set_xticks(ticks)
    ax.xaxis.set_major_formatter("{x:,.10g}")
    look = {"textcoords": "offset points", "va": "top", "fontsize": 9, "annotation_clip": False}
    for j, name in enumerate(["At risk", *counts]):
        down = -36 - 13 * j
        weight = "normal" if j else "bold"
        ax.annotate(
            axes.text(name), (0, 0), (-14, down), "axes fraction", ha="right", weight=weight, **look
        )
        for tick, count in zip(ticks, counts[name](ticks) if j else (), strict=False):
            place = ax.get_xaxis_transform()
            ax.annotate(f"{count:,}", (tick, 0), (0, down), place, ha="center", **look)


def curves(
    each: Mapping[str, tuple[Array, Array]], labels: tuple[str, str], null: float | None, ax: Any
) -> Any:
    """Draw a curve for each name, from its values, estimates and the ends of their intervals."""
    ax, (x, y) = axes.made(ax), labels
    for (name, (values, band)), style in zip(each.items(), _styles(len(each)), strict=True):
        ax.plot(values, band[:, 0], label=axes.text(name) or None, **style)
        _band(ax, values, band[:, 1], band[:, 2], color=style["color"])
    if null is not None:
        ax.axhline(null, **RULE)
    return axes.finish(ax, x, f"{y},\nwith pointwise 95% intervals")


def steps(knots: Array, band: Array, names: Sequence[str], labels: tuple[str, str], ax: Any) -> Any:
    """A bar between each pair of knots, from rows of estimates and the ends of their intervals.

    Any `names` are those of the knots 0, 1, 2 and so on.
    """
    ax, (estimates, lower, upper), widths = axes.made(ax), band.T, np.diff(knots)
    look = {"color": DARK, "alpha": 0.35, "edgecolor": "white", "linewidth": 0.6}
    ax.bar(knots[:-1], estimates, widths, align="edge", **look)
    ax.vlines(knots[:-1] + widths / 2, lower, upper, color=DARK, linewidth=1.2)
    ax.axhline(0, **RULE)
    if names:
        ax.set_xticks(knots, [axes.text(axes.wrapped(names[int(knot)], 12)) for knot in knots])
    elif (knots == knots.round()).all() and np.ptp(knots) <= 20:
        ax.set_xticks(knots)
    elif widths.max() > np.ptp(knots) / 2:  # a long tail would crowd out every other step
        axes.tail_scale(ax, float(np.median(np.abs(knots))))
    return axes.finish(ax, labels[0], f"{labels[1]}, with 95% intervals")


def z_ratios(table: pd.DataFrame, label: str, ax: Any) -> Any:
    """The ordered z-ratios against normal quantiles."""
    z = table["z"].dropna().sort_values()
    require(len(z), "Every z-ratio is zero by construction, so there is nothing to plot.")
    ax, expected = axes.made(ax), special.ndtri((np.arange(len(z)) + 0.5) / len(z))
    ax.axline((0, 0), slope=1, label="Expected if the model is right", **RULE)
    ax.axhspan(-1.96, 1.96, color="#EEEEEE", zorder=-1, label="Within 1.96")
    ax.plot(expected, z, "o", color=DARK, markersize=4)
    ax.margins(y=0.1)
    named: list[float] = []  # the largest few, where there is room
    for j in np.argsort(-z.abs().to_numpy()):
        has_room = all(abs(z.iloc[j] - other) > 0.06 * np.ptp(ax.get_ylim()) for other in named)
        if abs(z.iloc[j]) > 1.96 and has_room and len(named) < 5:
            point, side = (expected[j], z.iloc[j]), 1 if expected[j] < 0 else -1
            named.append(z.iloc[j])
            ax.annotate(
                axes.text(z.index[j]),
                point,
                (4 * side, -7 * side),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                fontsize=8,
            )
    return axes.finish(ax, "Standard normal quantile", label)


def link(table: pd.DataFrame, t: Array, w: Array, ax: Any) -> Any:
    """The fitted score against the index."""
    ax = axes.made(ax)
    if "index" not in table:
        shown = table.iloc[:: 1 + len(table) // 20_000]
        points = ax.scatter(
            shown["index_1"], shown["index_2"], c=shown["score"], s=8, cmap="cividis"
        )
        ax.figure.colorbar(points, ax=ax, label="Propensity score")
        return axes.finish(ax, "First index", "Second index")
    index = table["index"].to_numpy()
    # The outermost rows are too sparse to show a shape, and would take up half the axis.
    curve = table[table["index"].between(*np.quantile(index, [0.005, 0.995]))].sort_values("index")
    curve = curve.iloc[:: 1 + len(curve) // 5000]
    ax.plot(curve["index"], curve["score"], color=DARK, label="Fitted link")
    bins = np.searchsorted(weighted_quantiles(index, w, np.arange(1, 20) / 20), index)
    size = np.bincount(bins, w)
    x, y = (np.bincount(bins, w * v)[size > 0] / size[size > 0] for v in (index, t))
    ax.plot(
        x, y, "o", color=GREY, markerfacecolor="white", label="Share in each twentieth of the rows"
    )
    return axes.finish(ax, "Index, over the central 99% of the rows", "Propensity score")


def sensitivity(
    table: pd.DataFrame,
    level: float,
    labels: tuple[str, str],
    null: float | None,
    ax: Any,
    breakdown: float = 0,
    marks: Sequence[tuple[str, float]] = (),
) -> Any:
    """Bounds and their confidence limits, against the size of the bias that they allow.

    Each of the `marks` is a name for some size.
    """
    ax, table, name = (
        axes.made(ax),
        table.sort_index(),
        "effect" if "effect_lower" in table else "mu1",
    )
    _band(ax, table.index, table[f"{name}_lower"], table[f"{name}_upper"], color=DARK)
    for side in ("lower", "upper"):
        first = side == "lower"
        ax.plot(
            table[f"{name}_{side}"],
            "o-",
            color=DARK,
            markersize=3,
            label="Bounds" if first else None,
        )
        ax.plot(
            table[f"{name}_{side}_limit"],
            "_--",
            color=GREY,
            label=f"{100 * level:g}% confidence limits" if first else None,
        )
    if null is not None:
        ax.axhline(null, color="black", linewidth=0.8)
    if table.index[0] < breakdown <= table.index[-1]:
        ax.axvline(breakdown, linestyle=":", label=f"Breakdown at {breakdown:.3g}", **RULE)
    if marks and table.index[-1] > 6 * table.index[0]:
        axes.ratio_scale(ax)
    _name_along(ax, marks)
    return axes.finish(ax, *labels)


def _name_along(ax: Any, marks: Sequence[tuple[str, float]]) -> None:
    """A named vertical line at each of some values. Names that would overlap stand side by side."""
    last = -np.inf
    for name, value in sorted(marks, key=lambda mark: mark[1]):
        ax.axvline(value, linestyle=":", **RULE)
        place = ax.transLimits.transform(ax.transScale.transform((value, 0)))[0]
        last = max(place - 0.015, last + 0.03)
        look = {"rotation": 90, "ha": "center", "va": "top", "fontsize": 8}
        paper = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
        ax.text(last, 0.99, axes.text(name), transform=ax.transAxes, bbox=paper, **look)


def contours(
    strengths: tuple[Array, Array],
    heights: Array,
    lines: Mapping[str, Array],
    points: Sequence[tuple[str, float, float]],
    labels: tuple[str, str, str],
    ax: Any,
) -> Any:
    """The contours of some heights over a grid, with up to two `lines` of y and some named points.

    The `labels` are those of the two axes, and of the heights.
    """
    ax, (x, y) = axes.made(ax, 5), strengths
    drawn = ax.contour(x, y, heights, 7, colors=GREY, linewidths=0.6, linestyles="solid")
    levels = [level for level in drawn.levels if level or not lines]  # 0 has a line of its own
    ax.clabel(drawn, levels, fmt=lambda x: f"{x:,.4g}" if abs(x) < 1e4 else f"{x:,.0f}")
    name = axes.text(axes.wrapped(labels[2], 34))
    ax.plot([], [], color=GREY, linewidth=0.6, label=name)
    for (name, line), style in zip(lines.items(), ARMS, strict=False):
        ax.plot(x, line, label=name, linewidth=2, **style)
    ax.set(xlim=(0, x[-1]), ylim=(0, y[-1]))
    # Real covariates crowd into one corner, so a legend names them.
    for (name, *place), marker in zip(points, cycle("Dos^vP<X>*"), strict=False):
        look = {"color": "black", "markerfacecolor": "white", "markersize": 6, "clip_on": False}
        label = axes.text(name).replace("_", " _", name.startswith("_"))  # or it would be hidden
        ax.plot(*place, marker, label=label, zorder=3, **look)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda value, _: f"{100 * value:g}%")
    return axes.finish(ax, *labels[:2])


def forest(rows: Sequence[ForestRow], label: str, log: bool, ax: Any) -> Any:
    """Each row's estimate and interval. A fit that failed keeps its row."""
    ax, y = axes.with_rows(ax, [name + _remark(found) for name, found in rows])
    drawn = [(row, own) for row, (_, own) in zip(y, rows, strict=True) if isinstance(own, Interval)]
    for row, tick, (_, own) in zip(y, ax.get_yticklabels(), rows, strict=True):
        if isinstance(own, Subheading):
            tick.set_fontweight("bold")
            ax.tick_params(axis="y", length=0)
            place = {"transform": ax.get_yaxis_transform(), "va": "center", "fontsize": 9}
            ax.text(1.02, row, own.remark, **place)
    values = np.array([found[:3] for _, found in drawn]).ravel()
    finite = values[np.isfinite(values) & ((values > 0) | (not log))]
    for row, found in drawn:
        ends = [found.lower, found.upper]
        for side, arrow in enumerate("<>"):
            # Matplotlib would leave out the whole line, and so show the least sure as exact.
            if np.isinf(ends[side]) or (log and ends[side] == 0):
                reach = finite.max() if side else finite.min()
                sign = 2 * side - 1
                ends[side] = reach * 2.0**sign if log else reach + sign * (np.ptp(finite) or 1) / 5
                ax.plot(ends[side], row, arrow, color=DARK, markersize=5)
        ax.hlines(row, *ends, color=DARK)
        ax.plot(found.estimate, row, "s", color=DARK, markersize=5)
    nulls = {found.null for _, found in drawn}
    if len(nulls) > 1:  # then each holds for its own row alone
        for row, found in drawn:
            if found.null is not None:
                ax.plot([found.null] * 2, [row - 0.4, row + 0.4], **RULE)
    elif nulls - {None}:
        ax.axvline(nulls.pop(), **RULE)
    if log:
        axes.ratio_scale(ax)
    return axes.finish(ax, label, "")


def _remark(found: Interval | Subheading | None) -> str:
    if isinstance(found, Subheading):
        return ""
    if found is None or np.isnan(found.estimate):
        return " (failed)"
    return " (no interval)" if np.isnan([found.lower, found.upper]).any() else ""


def _band(ax: Any, x: Any, lower: Any, upper: Any, **style: Any) -> None:
    # As arrays, because matplotlib masks them, and numpy 1.24.0 cannot mask a pandas object.
    ax.fill_between(*map(np.asarray, (x, lower, upper)), alpha=0.2, linewidth=0, **style)
