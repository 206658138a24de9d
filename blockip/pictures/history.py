"""The incumbent and the bound over time."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from blockip.model import display
from blockip.model.numbers import to_float
from blockip.model.result import Result
from blockip.pictures.canvas import COLOURS, INK, PALE, sheet

# The room above and below the widest gap, as a share of it.
MARGIN = 0.3


def progress(result: Result, figure: Figure | None = None) -> Figure:
    """The best point and the bound during a solve, and below them their gap on a log scale.

    Examples
    --------
    >>> import blockip
    >>> problem = blockip.Problem([[2, 3]], row_lower=13, objective=[3, 5])
    >>> progress(blockip.solve(problem)).get_suptitle()
    'optimal, objective 20'
    """
    states: list[Any] = [*result.history, result]
    seconds, best, bound, gap = (
        np.array([math.nan if v is None else to_float(v) for v in values])
        for values in zip(*((s.seconds, s.objective, s.bound, s.gap) for s in states))
    )
    bound[np.isinf(bound)] = math.nan
    gap[np.isinf(gap) | (gap <= 0)] = math.nan
    has_gap = bool(np.isfinite(gap).any())
    figure = sheet(figure, 7.5, 5 if has_gap else 3.6)
    panels = figure.subplots(
        1 + has_gap, sharex=True, squeeze=False, height_ratios=[2, 1][: 1 + has_gap]
    )[:, 0]
    steps = {"drawstyle": "steps-post", "marker": "o", "markersize": 3}
    panels[0].fill_between(seconds, best, bound, step="post", color=PALE)
    panels[0].plot(seconds, best, color=COLOURS[0], label="best point", **steps)
    panels[0].plot(seconds, bound, color=COLOURS[1], label="bound", **steps)
    panels[0].set_ylabel("objective")
    panels[0].ticklabel_format(axis="y", useOffset=False, scilimits=(-6, 12))
    panels[0].legend(frameon=False)
    if has_gap:
        # The first bounds can be far off, and would flatten the part where there is a gap to see.
        both = np.isfinite(best + bound)
        low, high = np.minimum(best, bound)[both].min(), np.maximum(best, bound)[both].max()
        if high > low:
            panels[0].set_ylim(low - MARGIN * (high - low), high + MARGIN * (high - low))
        panels[1].plot(seconds, gap, color=INK, **steps)
        panels[1].set(yscale="log", ylabel="relative gap")
    panels[-1].set_xlabel("seconds")
    panels[-1].set_xlim(left=0)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    value = "" if result.objective is None else f", objective {display.number(result.objective)}"
    figure.suptitle(f"{result.status}{value}", color=INK)
    return figure
