"""The "scenario" engine: a search over the linking columns, under which the blocks fall apart."""

from blockip.engines.scenario.engine import refusal, solve, worthwhile

__all__ = ["refusal", "solve", "worthwhile"]
