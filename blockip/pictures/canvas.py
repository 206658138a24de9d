"""The figure and the colours that all pictures share."""

from __future__ import annotations

import io

from matplotlib.figure import Figure

# Neighbours differ in lightness as well as in hue. Black and grey are kept for what is not a block.
COLOURS = ("#2f7fc1", "#f0a030", "#1f9e78", "#e2705a", "#7d62b3", "#62c3dd", "#c9589a", "#a3b83c")
INK, GREY, PALE = "#20242c", "#9aa1ab", "#eceef1"


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def sheet(figure: Figure | None, width: float, height: float) -> Figure:
    """The caller's figure or a new one, with the size in inches."""
    figure = Picture(dpi=120) if figure is None else figure
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained", wspace=0.05)
    return figure
