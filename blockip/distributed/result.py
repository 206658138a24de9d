"""The answer to a problem whose point stays on the workers."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from blockip.engines.hosts import Traffic
from blockip.engines.shards import Shards
from blockip.model.errors import ModelError
from blockip.model.numbers import Number
from blockip.model.result import Configuration, Progress, Result, Status


@dataclass(frozen=True, eq=False)
class HeldPoint:
    """A point that the shards can write out: `fetch` gives one shard's `Result` fields."""

    fetch: Callable[[int], dict[str, Any]]
    linking_sums: list[int] | None = None
    first_stage: np.ndarray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class ShardedResult:
    """The answer of `solve_nfold` or `solve_two_stage`.

    The shards stay on their workers until it is closed or dropped.

    Attributes
    ----------
    status, proof, message, objective, bound, gap, seconds, history : as for `blockip.Result`
    traffic : its `rounds`, and the bytes `sent` to the workers and `received` from them
    """

    status: Status
    proof: str
    message: str
    objective: Number | None
    bound: Number
    gap: float
    seconds: float
    history: list[Progress]
    traffic: Traffic
    _shards: Shards
    _point: HeldPoint | None

    @property
    def linking_sums(self) -> list[int] | None:
        """For an n-fold with a point, the value of each linking row."""
        return None if self._point is None else self._point.linking_sums

    @property
    def first_stage(self) -> np.ndarray | None:
        """For a two-stage problem with a point, the values of the first stage."""
        return None if self._point is None else self._point.first_stage

    def x(self, shard: int) -> np.ndarray:
        """Fetch the best point's values in one shard, block after block."""
        x = self._fetch(shard).x
        assert x is not None
        return x

    def exact_x(self, shard: int) -> np.ndarray | None:
        """Fetch them in `int` and `Fraction`; None if they hold only to a tolerance."""
        return self._fetch(shard).exact_x

    def configurations(self, shard: int) -> list[Configuration]:
        """Fetch an n-fold's as (brick index within the shard, point, count) triples."""
        return self._fetch(shard).configurations or []

    def close(self) -> None:
        """Free the shards."""
        self._shards.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return (
            f"<ShardedResult: {self.status}, proof {self.proof}, objective {self.objective}, "
            f"bound {self.bound}, in {self.seconds:.3g} s>"
        )

    def _fetch(self, shard: int) -> Result:
        count = len(self._shards)
        if self._point is None:
            raise ModelError(f"there is no point to fetch: the status is {self.status!r}")
        if not count:
            raise ModelError("the result is closed, and its shards are gone")
        if not isinstance(shard, numbers.Integral) or not 0 <= shard < count:
            raise ModelError(f"shard must be a whole number from 0 to {count - 1}, not {shard!r}")
        fields = self._point.fetch(int(shard))
        return Result(self.status, "none", "", self.objective, 0, 0, "", None, 0, **fields)
