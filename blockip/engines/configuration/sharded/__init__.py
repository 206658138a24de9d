"""The n-fold solver for bricks that live in shards on the workers of a Dask client."""

from blockip.engines.configuration.sharded.engine import solve

__all__ = ["solve"]
