"""Finds the block structure of a matrix: tries the views of it, and keeps the cheapest."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from blockip._core import splitting
from blockip._core.limits import Limits
from blockip._core.splitting import Split
from blockip.model.blocks import BlockTree
from blockip.model.matrix import Matrix
from blockip.model.program import Program
from blockip.structure.given import given_structure
from blockip.structure.structure import Structure

# Bits of search state for one row or column. Bounds and pruning keep wider ones to about this.
ROW_BITS, COLUMN_BITS = 8.0, 6.0
# A block gets a tree of its own if that leaves this share of its work, so a grid stays whole. Where
# only the depth counts, one row above two others is already a tree.
SPLIT_SHARE, PATTERN_SPLIT_SHARE = 0.56, 0.76
# A split that leaves this share of the work is so good that no other is tried.
CLEAR_SHARE = 0.02
# A split that leaves this share of the work, or has this share of linking rows, is no accident.
SMALL_SHARE = 0.25
# A split with a small border must still save this much.
USEFUL_SHARE = 0.6
# A wide border is real if the blocks hold most columns and each linking row meets most blocks.
COVERED_SHARE, MET_SHARE = 0.75, 0.6
# One block that is nearly everything is no decomposition.
LARGEST_SHARE = 0.9
# A 4-block program solves an n-fold again and again, so its work counts this many times.
FOUR_BLOCK_PRICE = 2.0
# The number of steps in the sorted lengths that are tried as the edge of the border.
STEPS_TRIED = 3
# The linking columns of a 4-block program are at least this many times as long as the others.
COLUMN_STEP = 1.3
# Up to this many columns, solving is quicker than trying more than one split for each view.
TINY_COLUMNS = 10

_NONE = np.zeros(0, np.int64)


def find_structure(program: Program, limits: Limits, given: BlockTree | None = None) -> Structure:
    """The decomposition that promises the least work, or the given one after a check.

    Of kind "none", the tree has one block that holds everything.
    """
    if given is not None:
        return given_structure(program.matrix, given)
    best: _Candidate | None = None
    incidence = _Incidence(program.matrix, limits, program)
    for floor, attempt in sorted(incidence.attempts(), key=lambda pair: pair[0]):
        if best is not None and (floor >= best.score or best.share <= CLEAR_SHARE):
            break
        found = attempt()
        if found.is_real and (best is None or found.rank < best.rank):
            best = found
    if best is not None:
        return best.structure()
    rows, columns = program.shape
    whole = BlockTree(np.array([-1, 0]), np.ones(rows, np.int64), np.ones(columns, np.int64))
    return Structure("none", whole, _NONE, _NONE, "no small set of rows or columns splits it")


def dual_view(program: Program, limits: Limits, known: Structure | None = None) -> Structure:
    """The best tree with linking rows only, however poor: an "nfold" or a "tree_fold".

    `known` is returned if it is one. At worst all rows link, and each column is a block.
    """
    if known is not None and known.kind in ("nfold", "tree_fold"):
        return known
    return _Incidence(program.matrix, limits, program).dual().structure()


def primal_view(program: Program, limits: Limits, known: Structure | None = None) -> Structure:
    """The best tree with linking columns only, however poor: "two_stage" or "multi_stage".

    `known` is returned if it is one. At worst the root owns everything.
    """
    if known is not None and known.kind in ("two_stage", "multi_stage"):
        return known
    return _Incidence(program.matrix, limits, program).primal().structure()


def dual_views(program: Program, limits: Limits) -> list[Structure]:
    """Every different n-fold that detection meets, the cheapest first.

    An assignment model has two: its bricks are the jobs, or the machines.
    """
    views: dict[bytes, Structure] = {}
    found = _Incidence(program.matrix, limits, program).dual_splits(deep=False)
    for candidate in sorted(found, key=lambda candidate: candidate.score):
        if candidate.is_real:
            view = candidate.structure()
            views.setdefault(view.linking_rows.tobytes(), view)
    return list(views.values())


def pattern_view(matrix: Matrix, dual: bool, limits: Limits) -> Structure:
    """The dual or the primal view of a bare pattern, in which only the depth counts."""
    incidence = _Incidence(matrix, limits)
    return (incidence.dual() if dual else incidence.primal()).structure()


@dataclass(eq=False)
class _Candidate:
    """A split of the rows or of the columns. A 4-block one has also set `columns` aside."""

    split: Split
    lengths: np.ndarray
    dual: bool
    columns: np.ndarray | None = None
    column_bits: float = 0.0

    @property
    def share(self) -> float:
        """The bits of state on the dearest path, over those of the matrix taken whole."""
        total = self.split.total + self.column_bits
        return (self.split.cost + self.column_bits) / total if total else 1.0

    @property
    def score(self) -> float:
        """The work, for comparing candidates.

        The bits that link count for more than those inside a leaf, which an oracle deals with.
        Bits of rows and of columns compare only roughly, so the share that is left counts too.
        """
        split = self.split
        cost = split.cost + self.column_bits
        linking = cost if split.is_deep else max(1.0, split.linking_cost + self.column_bits)
        price = 1.0 if self.columns is None else FOUR_BLOCK_PRICE
        return price * (cost * linking) ** 0.5 * self.share

    @property
    def rank(self) -> tuple[bool, float]:
        """Independent components are an n-fold with no linking rows, not a two-stage program."""
        idle = not self.dual and not self.split.n_linking and not self.split.is_deep
        return idle, self.score

    @cached_property
    def is_real(self) -> bool:
        """Whether this is a structure, and not just a split such as every sparse matrix has."""
        split = self.split
        if split.n_blocks < 2:
            return False
        if self.columns is not None and (not split.n_linking or self.share > USEFUL_SHARE):
            return False
        if self.share <= SMALL_SHARE:
            return True
        if split.largest > LARGEST_SHARE:
            return False
        if self.share <= USEFUL_SHARE and split.n_linking <= SMALL_SHARE * split.n_elements:
            return True
        if not self.dual and 2 * split.n_linking > split.n_elements:
            return False
        covered, met = split.spread()
        return covered >= COVERED_SHARE and met >= MET_SHARE

    def structure(self) -> Structure:
        parent, elements, carriers = self.split.arrays(self.dual)
        linking = np.flatnonzero((elements == 0) & (self.lengths > 0))
        reason = (
            f"the {'rows' if self.dual else 'columns'} on a path through the tree take about "
            f"{self.split.cost + self.column_bits:,.0f} bits of search state, against "
            f"{self.split.total + self.column_bits:,.0f} for the matrix as a whole"
        )
        if not self.dual:
            kind = "multi_stage" if self.split.is_deep else "two_stage"
            return Structure(kind, BlockTree(parent, carriers, elements), _NONE, linking, reason)
        tree = BlockTree(parent, elements, carriers)
        if self.columns is not None:
            return Structure("four_block", tree, linking, self.columns, reason)
        kind = "tree_fold" if self.split.is_deep else "nfold"
        return Structure(kind, tree, linking, _NONE, reason)


class _Incidence:
    """The pattern of a matrix, with what each view needs made on demand.

    Without the matrix's program, every row and column takes one bit.
    """

    def __init__(self, matrix: Matrix, limits: Limits, program: Program | None = None) -> None:
        self.matrix, self.limits, self.program = matrix, limits, program
        self.split_share = PATTERN_SPLIT_SHARE if program is None else SPLIT_SHARE
        self.tiny = matrix.shape[1] <= TINY_COLUMNS
        self.indptr = np.ascontiguousarray(matrix.indptr)
        self.indices = np.ascontiguousarray(matrix.indices)
        self.column_lengths = np.bincount(self.indices, minlength=matrix.shape[1])
        data = matrix.data
        if data.dtype != np.int64:
            data = np.minimum(abs(data), 2**62).astype(np.int64)
        most = 1.0 if program is None else ROW_BITS
        self.row_bits = splitting.row_weights(self.indptr, np.ascontiguousarray(data), most)

    @cached_property
    def column_bits(self) -> np.ndarray:
        if self.program is None:
            return np.ones(self.matrix.shape[1])
        lower, upper, integer = self.program.lower, self.program.upper, self.program.integer
        if object in (lower.dtype, upper.dtype):
            lower, upper = (np.clip(s, -(2**62), 2**62).astype(float) for s in (lower, upper))
        values = np.minimum(np.maximum(upper - lower, 1) + 1, 2**COLUMN_BITS)
        return np.where(integer, np.log2(values), COLUMN_BITS)

    def attempts(self) -> Iterator[tuple[float, Callable[[], _Candidate]]]:
        """Each view, after a number that its score cannot be below.

        The rows of one column lie on one path of a dual tree, and each takes a bit at least.
        """
        rows, columns = self.matrix.shape
        if not self.matrix.nnz:
            return
        longest_row, longest_column = self.matrix.row_lengths.max(), self.column_lengths.max()
        dual_floor = longest_column**1.5 / (ROW_BITS * rows)
        primal_floor = longest_row**1.5 / (COLUMN_BITS * columns)
        yield dual_floor, self.dual
        yield primal_floor, self.primal
        for length in [] if self.tiny else _steps(self.column_lengths, COLUMN_STEP):
            linking = np.flatnonzero(self.column_lengths > length)
            if len(linking) <= SMALL_SHARE * min(columns, 2 * rows):
                floor = FOUR_BLOCK_PRICE * (len(linking) + length) ** 1.5
                yield (
                    floor / (ROW_BITS * rows + COLUMN_BITS * len(linking)),
                    partial(self.four_block, linking),
                )

    def dual(self) -> _Candidate:
        return _best(self.dual_splits())

    def primal(self) -> _Candidate:
        return _best(self._primal_splits())

    def four_block(self, columns: np.ndarray) -> _Candidate:
        return _best(self.dual_splits(columns, deep=False))

    def dual_splits(
        self, columns: np.ndarray | None = None, *, deep: bool = True
    ) -> Iterator[_Candidate]:
        """The splits under several guesses at which rows link."""
        lengths = self.matrix.row_lengths
        bits = 0.0 if columns is None else float(self.column_bits[columns].sum())

        def guesses() -> Iterator[np.ndarray]:
            yield self.row_bits <= 1
            if self.program is not None:
                equations = self.program.row_lower == self.program.row_upper
                yield from (equations, ~equations)
            yield from (lengths <= length for length in _steps(lengths))

        pattern = (self.indptr, self.indices, self.row_bits, self.matrix.shape[1])
        for deferred in [None] if self.tiny else _distinct(guesses(), lengths):
            split = Split(*pattern, self.limits, self.split_share * deep, deferred, columns)
            yield _Candidate(split, lengths, True, columns, bits)

    def _primal_splits(self) -> Iterator[_Candidate]:
        lengths = self.column_lengths

        def guesses() -> Iterator[np.ndarray]:
            if self.program is not None:
                yield self.program.integer
            yield from (lengths <= length for length in _steps(lengths))

        indptr, indices = splitting.transposed(self.indptr, self.indices, lengths)
        pattern = (indptr, indices, self.column_bits, self.matrix.shape[0])
        for deferred in [None] if self.tiny else _distinct(guesses(), lengths):
            split = Split(*pattern, self.limits, self.split_share, deferred)
            yield _Candidate(split, lengths, False)


def _best(candidates: Iterator[_Candidate]) -> _Candidate:
    best = next(candidates)
    while best.share > CLEAR_SHARE and (found := next(candidates, None)) is not None:
        if (not found.is_real, found.score) < (not best.is_real, best.score):
            best = found
    return best


def _distinct(guesses: Iterator[np.ndarray], lengths: np.ndarray) -> Iterator[np.ndarray | None]:
    """No guess, and then each that defers some elements but not all."""
    yield None
    used = lengths > 0
    seen = {bytes(len(used)), used.tobytes()}
    for guess in guesses:
        deferred = guess & used
        if (key := deferred.tobytes()) not in seen:
            seen.add(key)
            yield deferred.view(np.uint8)


def _steps(lengths: np.ndarray, least: float = 1.0) -> list[int]:
    """The lengths from which the next greater one is the steepest step up."""
    occurring = (np.bincount(lengths)[1:].nonzero()[0] + 1).tolist()
    steps = [(b / a, a) for a, b in pairwise(occurring) if b >= least * a]
    return [length for _, length in sorted(steps, reverse=True)[:STEPS_TRIED]]
