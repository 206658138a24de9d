"""Branch-and-price, for n-fold programs with tens to hundreds of linking rows."""

from blockip.engines.configuration.many_rows.engine import (
    Unsettled,
    packs_equal_bins,
    solve,
    strongest_view,
    suits,
)

__all__ = ["Unsettled", "packs_equal_bins", "solve", "strongest_view", "suits"]
