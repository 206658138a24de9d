"""Schedules and cutting plans, with one bar for each group of equal machines or bars."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from blockip.model import display
from blockip.model.errors import ModelError
from blockip.pictures.canvas import COLOURS, GREY, INK, PALE, sheet

if TYPE_CHECKING:
    from blockip.applications import CuttingPlan, Schedule

# More bars would not fit on a page; the most frequent ones are drawn.
MOST_BARS = 30
# Shares of the longest bar: a shorter piece gets no label, and a far shorter one no outline.
LABELLED, OUTLINED = 0.045, 0.004


class _Bar(NamedTuple):
    copies: int
    label: str
    length: Any
    # (type, length, how many) from left to right
    pieces: list[tuple[int, Any, int]]


def schedule(plan: Schedule, figure: Figure | None = None) -> Figure:
    """A Gantt chart of what `makespan` or `weighted_completion_time` returned.

    Examples
    --------
    >>> from blockip.applications import makespan
    >>> schedule(makespan([3, 5], jobs=[30, 30], machines=16)).get_suptitle()
    'makespan 15 (optimal)'
    """
    if plan.loads is None:
        raise ModelError(f"there is no schedule to draw: the status is {plan.status}")
    bars = [
        _Bar(count, f"kind {kind}", finish, [(j, plan.times[kind, j], n) for j, n in jobs.items()])
        for kind, jobs, count, finish in plan.loads
    ]
    return _draw(figure, plan._title(), bars, "time", "machines", "job")


def cutting_plan(plan: CuttingPlan, figure: Figure | None = None) -> Figure:
    """The patterns that `cutting_stock` or `bin_packing` returned. Waste is grey.

    Examples
    --------
    >>> from blockip.applications import cutting_stock
    >>> cutting_plan(cutting_stock([45, 31], [4, 6], stock=100)).get_suptitle()
    'cost 4 (optimal)'
    """
    if plan.patterns is None:
        raise ModelError(f"there is no plan to draw: the status is {plan.status}")
    bars = []
    for stock, pieces, count, _ in plan.patterns:
        parts = sorted(((j, plan.lengths[j], n) for j, n in pieces.items()), key=lambda p: -p[1])
        bars.append(_Bar(count, display.number(plan.stock[stock]), plan.stock[stock], parts))
    return _draw(figure, plan._title(), bars, "length", "bars", "item")


def _draw(
    figure: Figure | None, title: str, bars: list[_Bar], measure: str, noun: str, piece: str
) -> Figure:
    frequent = sorted(sorted(range(len(bars)), key=lambda k: -bars[k].copies)[:MOST_BARS])
    drawn = [bars[k] for k in frequent]
    if len(drawn) < len(bars):
        title += f", {len(drawn)} of {len(bars):,} patterns"
    figure = sheet(figure, 9, 1.5 + 0.32 * len(drawn))
    axes = figure.subplots()
    longest = float(max((bar.length for bar in drawn), default=0)) or 1.0
    for y, bar in enumerate(drawn):
        axes.barh(y, float(bar.length), 0.76, color=PALE, edgecolor=GREY, linewidth=0.4)
        start = 0.0
        for kind, length, count in bar.pieces:
            width = float(length)
            tiny = width < OUTLINED * longest
            lefts = start + width * np.arange(1 if tiny else count)
            spans = [(left, width * count if tiny else width) for left in lefts]
            colour = COLOURS[kind % len(COLOURS)]
            axes.broken_barh(spans, (y - 0.38, 0.76), facecolor=colour, edgecolor="white")
            for left in lefts if width >= LABELLED * longest else []:
                style = {"ha": "center", "va": "center_baseline", "fontsize": 8, "color": "black"}
                axes.text(left + width / 2, y, f"{width:.4g}", style)
            start += width * count
    labels = [f"{bar.copies:,} \N{MULTIPLICATION SIGN} {bar.label}" for bar in drawn]
    axes.set_yticks(range(len(drawn)), labels, fontsize=9)
    axes.set(xlim=(0, 1.005 * longest), ylim=(max(len(drawn), 1) - 0.4, -0.6))
    axes.set(xlabel=measure, ylabel=noun)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    kinds = sorted({kind for bar in drawn for kind, _, _ in bar.pieces})
    if kinds and kinds[-1] < len(COLOURS):
        patches = [Patch(color=COLOURS[kind], label=f"{piece} {kind}") for kind in kinds]
        figure.legend(handles=patches, loc="outside lower center", ncols=len(kinds), frameon=False)
    figure.suptitle(title, color=INK)
    return figure
