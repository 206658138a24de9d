"""The "augment" engine: Graver-best steps and halflings, from a basis or from a search."""

from blockip.engines.augment.engine import refusal, solve

__all__ = ["refusal", "solve"]
