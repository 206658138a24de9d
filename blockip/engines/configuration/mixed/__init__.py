"""Listed bricks with continuous columns: the LP over vertices, then a search of its core."""

from blockip.engines.configuration.mixed.search import steps

__all__ = ["steps"]
