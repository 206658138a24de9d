"""HiGHS: the "highs" engine, and linear programs for the other engines."""

from blockip.engines.highs.engine import refusal, solve
from blockip.engines.highs.library import Outcome, Solver

__all__ = ["Outcome", "Solver", "refusal", "solve"]
