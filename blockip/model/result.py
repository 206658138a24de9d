"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blockip.model import display
from blockip.model.blocks import BlockTree
from blockip.model.errors import ModelError
from blockip.model.numbers import Number
from blockip.model.succinct import Mixture


class Status(StrEnum):
    """How a solve ended. Each member compares equal to its name in lower case."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"

    def __repr__(self) -> str:
        return repr(self.value)


class Configuration(NamedTuple):
    """`count` copies of the brick with index `brick` take the values `point`."""

    brick: int
    point: np.ndarray
    count: int  # type: ignore[assignment]


@dataclass(frozen=True)
class Progress:
    """The state of a running solve, in the caller's terms. `objective` is None without a point."""

    seconds: float
    objective: Number | None
    bound: Number
    gap: float
    method: str


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answer of `solve`.

    Attributes
    ----------
    status : "optimal", "infeasible", "unbounded" or "limit"; `message` says more
    proof : "exact", "tolerance" or "none"
        "exact": the status rests on integer and rational arithmetic alone. "tolerance": some step
        trusted floating point. "none": the status is "limit".
    x : the best point, or None
        int64, Python integers where those do not fit, or float64 if a column is continuous.
    exact_x : the same point in int and `Fraction`, or None if it holds only to a tolerance
    configurations : for a model made by `nfold`, (brick index, point, count) triples
    objective, bound : int or `Fraction` where the data and the point are exact, else float
        The bound is valid whatever the status. `gap` is their distance relative to `objective`.
    method, structure, seconds : the engine that ran, the structure it used, and the wall time
    history : a `Progress` for each change of the incumbent or the bound
    """

    status: Status
    proof: str
    message: str
    objective: Number | None
    bound: Number
    gap: float
    method: str
    structure: Any
    seconds: float
    exact_x: np.ndarray | None = None
    history: list[Progress] = field(default_factory=list)
    _x: np.ndarray | None = None
    _bricks: tuple[Mixture, np.ndarray] | None = None
    _blocks: BlockTree | None = None

    @cached_property
    def configurations(self) -> list[Configuration] | None:
        if self._bricks is None:
            return None
        mixture, widths = self._bricks
        points = np.split(mixture.values, np.cumsum(widths[mixture.blocks])[:-1])
        merged: dict[tuple[Any, ...], Configuration] = {}
        for brick, point, count in zip(mixture.blocks.tolist(), points, mixture.counts.tolist()):
            key = (brick, *point.tolist())
            before = merged[key].count if key in merged else 0
            merged[key] = Configuration(brick, point, before + count)
        return [merged[key] for key in sorted(merged)]

    @property
    def x(self) -> np.ndarray | None:
        if self._x is None and self.configurations is not None:
            length = sum(len(point) * count for _, point, count in self.configurations)
            raise ModelError(
                f"x would have {length:,} entries, too many to write out; use `configurations`"
            )
        return self._x

    def by_block(self) -> list[np.ndarray]:
        """`x` in parts: one for each brick, stage or scenario, in the order of the builder.

        For a problem that brought no `blocks`, they are those of `structure`.
        """
        x, tree = self.x, self._blocks or (self.structure and self.structure.tree)
        if x is None:
            raise ModelError(f"there is no point to split: the status is {self.status!r}")
        if self._bricks is not None:
            mixture, widths = self._bricks
            widths = np.repeat(widths[mixture.blocks], mixture.counts.astype(np.int64))
            return np.split(x, np.cumsum(widths)[:-1])
        if tree is None:
            return [x]
        order = np.argsort(tree.column_node, kind="stable")
        return np.split(x[order], np.flatnonzero(np.diff(tree.column_node[order])) + 1)

    def __repr__(self) -> str:
        return (
            f"<Result: {self.status}, proof {self.proof}, objective {self.objective}, "
            f"bound {self.bound}, by {self.method} in {self.seconds:.3g} s>"
        )

    def __str__(self) -> str:
        return display.as_text(*display.describe(self))

    def _repr_html_(self) -> str:
        return display.as_html(*display.describe(self))
