"""The caller's model, held exactly."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from blockip.model import integers, numbers, sides
from blockip.model.blocks import BlockTree
from blockip.model.display import counted
from blockip.model.errors import ModelError
from blockip.model.matrix import Matrix, read_matrix
from blockip.model.objectives import read_objective
from blockip.model.succinct import Repeats


class Problem:
    """Minimise f(x) such that row_lower <= A x <= row_upper and lower <= x <= upper.

    All arguments are copied. Integers of any size and fractions are exact, and a float is the
    shortest decimal that prints it. A scalar holds for every row or column.

    Parameters
    ----------
    A : dense array, scipy.sparse matrix or nested lists
    row_lower, row_upper, lower, upper : scalars or vectors, which may be infinite
    objective : vector, `Quadratic`, `PiecewiseLinear` or `Separable`; zero by default
    integer : one flag, or one per column
    maximize : bool
    constant : a number that is added to the objective
    semicontinuous : one flag, or one per column
        Such a column may also be 0, outside its bounds. With `integer` it is semi-integer.
    row_names, column_names, name : used in files and in messages
    blocks : `BlockTree`
        A known decomposition. Without one, the solver finds its own.

    Attributes
    ----------
    matrix, denominator : A exactly, as integers over one denominator
    counts : for a succinct model, how many bricks each block of `blocks` stands for; else None

    Examples
    --------
    >>> Problem([[1, 2, 3]], row_lower=7, row_upper=7, upper=5, objective=[3, 5, 8])
    <Problem: minimise, linear, 1 row, 3 columns (3 integer), 3 nonzeros>
    """

    def __init__(
        self,
        A: Any,
        *,
        row_lower: Any = -math.inf,
        row_upper: Any = math.inf,
        lower: Any = 0,
        upper: Any = math.inf,
        objective: Any = None,
        integer: Any = True,
        maximize: bool = False,
        constant: Any = 0,
        semicontinuous: Any = False,
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
        name: str = "",
        blocks: BlockTree | None = None,
    ) -> None:
        # A pair of a Matrix and its denominator is how the readers and builders pass A.
        ready = isinstance(A, tuple) and len(A) == 2 and isinstance(A[0], Matrix)
        self.matrix: Matrix
        self.denominator: int
        self.matrix, self.denominator = A if ready else read_matrix(A, "A")
        rows, columns = self.shape
        self.name = name
        self.maximize = bool(maximize)
        self.row_names = _names(row_names, "row_names", rows)
        self.column_names = _names(column_names, "column_names", columns)
        self.row_lower = self._sides("row_lower", row_lower)
        self.row_upper = self._sides("row_upper", row_upper)
        self.lower = self._sides("lower", lower)
        self.upper = self._sides("upper", upper)
        self.objective = read_objective(objective, columns, self.maximize)
        self.constant = numbers.exact(constant, "constant")
        self.integer = read_flags(integer, "integer", columns)
        self.semicontinuous = read_flags(semicontinuous, "semicontinuous", columns)
        if blocks is not None:
            if not isinstance(blocks, BlockTree):
                raise ModelError(f"blocks must be a BlockTree, not {type(blocks).__name__}")
            blocks.check(self.matrix, self.row_label, self.column_label)
        self.blocks = blocks
        self.counts: np.ndarray | None = None
        self.from_bricks = False
        # What the solver keeps between solves; `replace` shares it, and pickling drops it.
        self.memory: dict[str, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "memory": {}}

    def _sides(self, name: str, values: Any) -> np.ndarray:
        return read_sides(values, name, self.shape[0 if name.startswith("row") else 1])

    def replace(self, **changes: Any) -> Problem:
        """The same matrix with another `objective`, `constant`, or other sides or bounds.

        Solving it reuses the structure, brick tables and multipliers of earlier solves.

        Examples
        --------
        >>> Problem([[1, 2]], row_upper=7).replace(row_upper=9).row_upper
        array([9.])
        """
        other = copy.copy(self)
        other.memory = self.memory
        for name, value in changes.items():
            if name in ("row_lower", "row_upper", "lower", "upper"):
                setattr(other, name, self._sides(name, value))
            elif name == "objective":
                other.objective = read_objective(value, self.shape[1], self.maximize)
            elif name == "constant":
                other.constant = numbers.exact(value, name)
            else:
                raise ModelError(f"replace cannot change {name!r}; make a new Problem")
        return other

    def with_bricks(self, blocks: np.ndarray) -> Problem:
        """The succinct problem with one brick for each entry of `blocks`, and no counts."""
        assert self.repeats is not None
        copies = self.repeats.copies(self.matrix, blocks)
        other = Problem(
            (copies.matrix, self.denominator),
            row_lower=self.row_lower[copies.rows],
            row_upper=self.row_upper[copies.rows],
            lower=self.lower[copies.columns],
            upper=self.upper[copies.columns],
            objective=self.objective.take(copies.columns),
            integer=self.integer[copies.columns],
            maximize=self.maximize,
            constant=self.constant,
            name=self.name,
        )
        other.blocks = copies.tree
        return other

    def written_out(self) -> Problem:
        """The same problem with every brick of a succinct model written out."""
        return self if self.repeats is None else self.with_bricks(self.repeats.each_brick())

    @property
    def repeats(self) -> Repeats | None:
        """The blocks and counts of a succinct model; None for any other."""
        if self.counts is None or self.blocks is None:
            return None
        return Repeats(self.blocks, self.counts)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        return self.matrix.shape

    @property
    def A(self) -> scipy.sparse.csr_array:
        """A copy of the matrix: int64 if that holds it exactly, otherwise the nearest floats."""
        matrix = self.matrix
        if self.denominator != 1 or integers.magnitude(matrix.data) >= integers.MACHINE_LIMIT:
            return matrix.floats(self.denominator)
        parts = (matrix.data.astype(np.int64), matrix.indices.copy(), matrix.indptr.copy())
        return scipy.sparse.csr_array(parts, shape=self.shape)

    def row_label(self, row: int) -> str:
        """How a message calls a row."""
        return f"row {row}" if self.row_names is None else f"row {self.row_names[row]!r}"

    def column_label(self, column: int) -> str:
        """How a message calls a column."""
        names = self.column_names
        return f"column {column}" if names is None else f"column {names[column]!r}"

    def __repr__(self) -> str:
        rows, columns = self.shape
        succinct = "" if self.counts is None else f", for {integers.total(self.counts):,} bricks"
        return (
            f"<Problem: {'maximise' if self.maximize else 'minimise'}, {self.objective.kind}, "
            f"{counted(rows, 'row')}, {counted(columns, 'column')} "
            f"({int(self.integer.sum()):,} integer), "
            f"{counted(self.matrix.nnz, 'nonzero')}{succinct}>"
        )


def read_sides(values: Any, name: str, size: int) -> np.ndarray:
    """The argument `lower`, `upper`, `row_lower` or `row_upper` as a side array."""
    per = "row" if name.startswith("row") else "column"
    result = sides.of(numbers.vector(values, name, size, per), name)
    impossible = math.inf if name.endswith("lower") else -math.inf
    for k in np.flatnonzero(result == impossible)[:1]:
        raise ModelError(f"{name}[{k}] is {impossible}")
    return result


def read_flags(values: Any, name: str, size: int) -> np.ndarray:
    """One flag or one per column, as a Boolean vector."""
    if isinstance(values, bool):
        return np.full(size, values)
    flags = numbers.vector(values, name, size, "column")
    for j in np.flatnonzero((flags != 0) & (flags != 1))[:1]:
        raise ModelError(f"{name}[{j}] must be true or false, not {flags[j]}")
    return flags.astype(bool)


def _names(names: Sequence[str] | None, argument: str, size: int) -> list[str] | None:
    if names is None:
        return None
    if len(names) != size:
        raise ModelError(f"{argument} has {len(names)} names, but {size} are needed")
    return list(names)
