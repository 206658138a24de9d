"""Branch-and-price, for n-fold programs with tens to hundreds of linking rows."""

from blockip.engines.configuration.many_rows.engine import solve, strongest_view, suits

__all__ = ["solve", "strongest_view", "suits"]
