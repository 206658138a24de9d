"""A shard that is made on its worker from the caller's function, and checks its own points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.configuration.sharded.shard import Quote, Shard
from blockip.engines.prepared import prepare
from blockip.model import integers
from blockip.model.bricks import Brick, nfold
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix
from blockip.model.numbers import Exact, Number
from blockip.model.presolve import is_contradictory
from blockip.model.problem import Problem
from blockip.model.program import Program
from blockip.model.succinct import Mixture
from blockip.structure.bricks import split_bricks


@dataclass(frozen=True)
class Share:
    """What one shard's point adds to the caller's objective and to the linking rows."""

    objective: Number
    sums: tuple[int, ...]


class BuiltShard(Shard):
    """The bricks that `build` returns, as the shard with this number.

    They are prepared as an n-fold with free linking rows. For integer columns, presolve then
    draws on the local rows alone, and cuts off no point.
    """

    def __init__(self, build: Callable[[], Any], number: int, maximize: bool, scale: int) -> None:
        try:
            problem = _problem(build(), maximize)
            self.prepared = prepare(problem, Limits(), exact=True, keep_functions=False)
            if self.prepared.program.costs.functions is not None:
                raise ModelError("a cost is known only through its values, over a wide range")
            self.linking = _linking(problem)
        except ModelError as error:
            raise ModelError(f"shards[{number}]: {error}") from None
        solved, program = self.prepared.solved, self.prepared.program
        assert solved.blocks is not None
        self.bricks = split_bricks(_with_rows_first(_linking(solved), program), solved.blocks)
        # The linking rows in which this shard has no entry keep their places.
        types, r = self.bricks.types, self.linking.shape[0]
        indices = self.bricks.linking_rows[types.linking.indices]
        linking = replace(types.linking, shape=(len(types.lower), r), indices=indices)
        unit = abs(self.prepared.scale.unit)
        super().__init__(replace(types, linking=linking), self.bricks.counts, scale, unit)

    def outline(self, limits: Limits) -> tuple[int, Exact, bool]:
        """The number of linking rows, the objective's constant, and whether bounds cross."""
        prepared = self.prepared
        return self.linking.shape[0], prepared.scale.offset, is_contradictory(prepared.program)

    def checked(
        self, limits: Limits, quote: Quote | None, chosen: Mixture
    ) -> tuple[Share, dict[str, Any]]:
        """`point`, checked against the caller's bricks: its share, and its `Result` fields."""
        point = self.bricks.point(self.point(limits, quote, chosen))
        objective, fields = self.prepared.point_fields(point)
        if isinstance(point, Mixture):
            mixture, repeats = fields["_bricks"][0], self.prepared.problem.repeats
            assert repeats is not None
            weighted = integers.multiply(integers.compact(mixture.values), repeats.weights(mixture))
            sums = self.linking.T.take(repeats.columns(mixture)).T @ weighted
        else:
            sums = self.linking @ point
        return Share(objective, tuple(sums.tolist())), fields

    def share(self, limits: Limits, quote: Quote | None, chosen: Mixture) -> Share:
        return self.checked(limits, quote, chosen)[0]


def _problem(bricks: Any, maximize: bool) -> Problem:
    if not isinstance(bricks, Brick | list | tuple):
        raise ModelError(f"it must return a Brick or a list of them, not {type(bricks).__name__}")
    problem = nfold(bricks, maximize=maximize)
    if not problem.shape[1] or (problem.counts is not None and not problem.counts.any()):
        raise ModelError("it has no bricks")
    if not problem.integer.all():
        raise ModelError("some columns are continuous, but shards take only integer ones")
    return problem


def _linking(problem: Problem) -> Matrix:
    assert problem.blocks is not None
    rows = problem.matrix.take(np.flatnonzero(problem.blocks.row_node == 0))
    data = integers.divide(rows.data, problem.denominator)
    if (integers.multiply(data, problem.denominator) != rows.data).any():
        raise ModelError("linking has a fractional entry; scale its row in all shards")
    return rows.with_data(data)


def _with_rows_first(rows: Matrix, program: Program) -> Program:
    """The program with its first rows, which are empty, filled in."""
    matrix = program.matrix
    indptr = np.r_[rows.indptr[:-1], rows.nnz + matrix.indptr[rows.shape[0] :]]
    entries = np.r_[rows.indices, matrix.indices], np.r_[rows.data, matrix.data]
    return replace(program, matrix=Matrix(matrix.shape, indptr, *entries))
