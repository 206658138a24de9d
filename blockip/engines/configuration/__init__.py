"""The "configuration" engine: the configuration LP, then the Steinitz search."""

from blockip.engines.configuration.engine import refusal, solve

__all__ = ["refusal", "solve"]
