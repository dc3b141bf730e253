"""What every plot does to its axes: make them, scale them and put words on them."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..checks import require
from ..errors import FormulaCausalError
from ..numerics.tape import Array


def made(ax: Any, height: float = 4) -> Any:
    if ax is not None:
        require(hasattr(ax, "plot"), f"ax= takes one matplotlib Axes; got a {type(ax).__name__}.")
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise FormulaCausalError(
            'Plots need matplotlib: install the extra, "formulacausal[plot]".'
        ) from None
    return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]


def with_rows(ax: Any, labels: Sequence[str]) -> tuple[Any, Array]:
    """Axes with a labelled row for each item, the first at the top."""
    crowded = len(labels) > 25
    short = [
        _shortened(label, 60) if crowded else wrapped(_shortened(label, 100), 36)
        for label in labels
    ]
    lines = 1 + max(label.count("\n") for label in short)
    ax = made(ax, 1.5 + len(labels) * (0.14 if crowded else 0.08 + 0.18 * lines))
    y = np.arange(len(labels))
    ax.set_yticks(y, map(text, short), fontsize=7 if crowded else None)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    return ax, y


def ratio_scale(ax: Any) -> None:
    """A log scale with plain numbers, so that a half and a double lie equally far from 1."""
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high / low < 6:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def tail_scale(ax: Any, width: float) -> None:
    """Linear within about `width` of zero and logarithmic beyond, with plain numbers."""
    ax.set_xscale("asinh", linear_width=width)
    ax.autoscale_view()
    low, high = ax.get_xlim()
    first, last = np.floor(np.log10([width / 10, max(-low, high)]))
    ticks: list[float] = []
    gap = np.ptp(np.arcsinh(np.array([low, high]) / width)) / 9
    # The roundest numbers have the first claim to the room.
    for value in (0, *(m * 10**k for m in (1, 3) for k in np.arange(last, first - 1, -1))):
        for tick in (value, -value):
            apart = np.abs(np.arcsinh(np.array(ticks) / width) - np.arcsinh(tick / width))
            if low <= tick <= high and (apart > gap).all():
                ticks.append(tick)
    ax.set_xticks(sorted(ticks))
    ax.set_xticks([], minor=True)
    ax.xaxis.set_major_formatter("{x:,.10g}")


def text(words: object) -> str:
    """Between dollar signs, matplotlib would set mathematics."""
    return str(words).replace("$", r"\$")


def wrapped(words: str, width: int) -> str:
    return "\n".join(textwrap.fill(line, width) for line in words.split("\n"))


def finish(ax: Any, x: str, y: str) -> Any:
    # Rows' labels, or a panel in a user's figure, leave less room.
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    narrow = inches < 4.5 or not y
    ax.set(xlabel=text(wrapped(x, 48 if narrow else 70)), ylabel=text(wrapped(y, 45)))
    ax.spines[["top", "right"]].set_visible(False)
    if names := ax.get_legend_handles_labels()[1]:
        ax.legend(
            frameon=False,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=_columns(names, 2 if narrow else 3, inches),
            fontsize=9,
            borderaxespad=0.2,
            columnspacing=1.2,
        )
    return ax


def _columns(names: Sequence[str], most: int, inches: float) -> int:
    """How many columns of a legend fit across the axes."""
    widths = np.array([0.5 + 0.065 * max(map(len, name.split("\n"))) for name in names])
    for count in range(most, 1, -1):
        if sum(part.max(initial=0) for part in np.array_split(widths, count)) < inches + 0.7:
            return count
    return 1


def _shortened(label: str, most: int) -> str:
    """Levels of one factor differ at the end, so the cut is in the middle."""
    return label if len(label) <= most else f"{label[: most // 2]}...{label[3 - most // 2 :]}"
