"""The steps that the integer pieces can take away from the rounded relaxation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from blockip._core.few_rows import MAX_COORDINATE, MAX_LATTICE_ENTRY, Sums
from blockip._core.limits import Limits
from blockip.engines.few_rows.pieces import Pieces
from blockip.engines.few_rows.relaxation import Response
from blockip.lattice import flint
from blockip.model import integers
from blockip.model.numbers import Exact, Number, shift_for, to_float

# Losses are rounded down to machine integers, in a unit that gives a budget this many bits.
_BUDGET_BITS = 61
# Budgets are chosen among rounded losses. A pass takes this much more, so as to afford those.
_ALLOWED_SHARE = 1 + Fraction(1, 2**20)
# A count from here on leaves any tube, and so stands for all larger ones.
_ENDLESS_COUNT = 2 * MAX_COORDINATE + 2
# A reach from here on is not held exactly by floats, and counts as infinite.
_ENDLESS_REACH = 2.0**50
# Up to this many stages, a pass is quick whatever they are.
_FEW_STAGES = 200
# A lossless step is plentiful if it is at most this share of all such steps in its direction.
_PLENTY = 1 / 8

Box = tuple[Sequence[Number], Sequence[Number]]


@dataclass(frozen=True, eq=False)
class Stages:
    """One stage for each direction in which a piece can move, as `Sums.extend` takes them.

    A linear piece without loss has one stage for both directions. `losses` are exact, and count in
    units of 1 / `scale`. `sizes` are the first steps' losses in floats, and only steer.
    """

    piece: np.ndarray
    sign: np.ndarray
    vectors: np.ndarray
    counts: np.ndarray
    losses: np.ndarray
    costs: np.ndarray
    sizes: np.ndarray
    scale: int

    def __len__(self) -> int:
        return len(self.piece)

    def take(self, index: np.ndarray) -> Stages:
        arrays = (field.name for field in fields(self) if field.name != "scale")
        return replace(self, **{name: getattr(self, name)[index] for name in arrays})

    def thinned(self, most: int) -> Stages:
        """Of the stages with one vector, only the `most` that come last, and so lose least."""
        kinds = np.unique(self.vectors, axis=0, return_inverse=True)[1].ravel()
        order = np.argsort(kinds, kind="stable")
        later = np.cumsum(np.bincount(kinds))[kinds[order]] - np.arange(len(order))
        return self.take(np.sort(order[later <= most]))

    def sums(
        self,
        budget: Exact,
        ends: Box,
        tube: int,
        allowance: int,
        limits: Limits,
        modulo: Modulus | None = None,
        goal: np.ndarray | None = None,
    ) -> Pass | None:
        """The sums within a budget and a tube that lead into `ends`.

        None if that takes more than the allowance or the memory.
        """
        most = budget * _ALLOWED_SHARE
        chosen = np.asarray(self.losses[:, 0] <= math.floor(most * self.scale), bool)
        shift = max(shift_for(most, _BUDGET_BITS), 0) if most else self.scale.bit_length()
        over_budget = not chosen.all()
        if modulo is not None:
            chosen &= ~modulo.stages
        stages, width = self.take(chosen), self.vectors.shape[1]
        lattice = np.zeros((0, width), np.int64), np.zeros(0, np.uint64)
        if modulo is not None:
            lattice, ends = (modulo.basis, modulo.costs), ([-math.inf] * width, [math.inf] * width)
        sums, count = Sums(*lattice, math.floor(most * 2**shift), limits), len(stages)
        sums.over_budget = over_budget
        if modulo is None and count > _FEW_STAGES:
            # A narrow tube has no use for many equal steps. Leaving them out narrows it further.
            stages = stages.thinned(2 * tube // max(integers.magnitude(stages.vectors), 1))
            sums.left_tube = len(stages) < count
        losses = np.minimum((stages.losses << shift) // self.scale, 2**62).astype(np.int64)
        arrays = stages.vectors, stages.counts, losses, stages.costs
        within = sums.extend(*arrays, stages._boxes(ends), tube, allowance, goal)
        return Pass(sums, stages, shift) if within else None

    def _boxes(self, ends: Box) -> np.ndarray:
        """After each stage, the sums from which the later stages can reach `ends`."""
        counts = self.counts.astype(np.float64)
        counts[np.abs(counts) >= _ENDLESS_COUNT] *= _ENDLESS_REACH
        moves = counts[:, :, None] * self.vectors[:, None, :]
        reach = np.stack([moves.max(axis=1), moves.min(axis=1)], axis=1)
        later = np.zeros_like(reach)
        later[:-1] = np.cumsum(reach[:0:-1], axis=0)[::-1]
        outward = np.array([[-(2.0**61)], [2.0**61]])
        corners = whole_box(ends).astype(np.float64)
        endless = (np.abs(later) >= _ENDLESS_REACH) | (np.abs(corners) >= _ENDLESS_REACH)
        return np.where(endless, outward, corners - later).astype(np.int64)


class Pass(NamedTuple):
    """Sums, and the stages that they use. Their losses are rounded down, in units of 2**-shift."""

    sums: Sums
    stages: Stages
    shift: int


def whole_box(box: Box) -> np.ndarray:
    """The lowest and the highest integer point of a box, cut off far beyond any tube."""
    far = int(_ENDLESS_REACH)
    low, high = ([min(max(value, -far), far) for value in side] for side in box)
    return np.array([[*map(math.ceil, low)], [*map(math.floor, high)]], np.int64).reshape(2, -1)


def stages_of(response: Response, base: np.ndarray, radius: int) -> Stages:
    """The stages of the integer pieces, from `base` by at most `radius`, the dearest first."""
    whole = np.flatnonzero(response.pieces.whole)
    pieces, signals, scale = response.pieces.take(whole), response.signals[whole], response.scale
    radius = min(radius, _ENDLESS_COUNT)
    up = np.where(pieces.has_upper, np.minimum(pieces.upper - base, radius), radius)
    down = np.where(pieces.has_lower, np.minimum(base - pieces.lower, radius), radius)
    free = ~pieces.curved & (signals == 0)
    piece, sign = np.tile(np.arange(len(whole)), 2), np.repeat([1, -1], len(whole))
    counts = np.column_stack([np.r_[np.where(free, -down, 0), 0 * down], np.r_[up, down * ~free]])
    counts = counts.astype(np.int64)
    kept = counts.any(axis=1) & pieces.columns[piece].any(axis=1)
    piece, sign, counts = piece[kept], sign[kept], counts[kept]
    quadratic = pieces.quadratic[piece]
    bend = quadratic * (2 * base[piece] * sign + 1)
    losses = np.column_stack([bend * scale - sign * signals[piece], 2 * scale * quadratic])
    costs = [_wrapped(sign * pieces.linear[piece] + bend), _wrapped(2 * quadratic)]
    vectors = pieces.columns[piece] * sign[:, None]
    sizes = np.minimum(_ratios(losses[:, 0], scale), 1e200)
    stages = Stages(piece, sign, vectors, counts, losses, np.column_stack(costs), sizes, scale)
    # Few sums can afford a dear step, and the last stages need only fill the gap to the end.
    return stages.take(np.lexsort((counts[:, 1] - counts[:, 0], -sizes)))


def _ratios(numerators: np.ndarray, denominator: int) -> np.ndarray:
    """The nearest floats, except that only 0 becomes 0."""
    try:
        result = (numerators / denominator).astype(np.float64)
    except OverflowError:
        result = np.array([to_float(Fraction(top, denominator)) for top in numerators])
    return np.where((result == 0) & (numerators != 0), 5e-324, result)


def _wrapped(values: np.ndarray) -> np.ndarray:
    return (values % 2**64).astype(np.uint64)


def proximity(pieces: Pieces, fractional: int) -> int:
    """A distance from the rounded relaxation within which each piece of some optimum lies.

    Take the optimum z nearest to the relaxation's x. Then z - x is a conformal sum of at most n
    multiples of circuits, whose entries are subdeterminants. No multiple reaches 1, or else z less
    that circuit would be a nearer optimum (Cook, Gerards, Schrijver and Tardos). Pieces with equal
    columns may be counted as one in each direction, if a multiple is allowed one more for each
    `fractional` piece of x: so the distance does not depend on n.
    """
    rows = pieces.columns.shape[1]
    squares = integers.matmul(pieces.columns**2, np.ones(rows, np.int64))
    hadamard = math.isqrt(math.prod(max(s, 1) for s in np.sort(squares)[::-1][:rows].tolist()))
    kinds = 4 * (2 * integers.magnitude(pieces.columns) + 1) ** rows
    return min(len(pieces), kinds * (fractional + 1)) * hadamard + 1


@dataclass(frozen=True, eq=False)
class Modulus:
    """The lattice of the plentiful lossless `stages`: a Hermite basis, and what its rows cost."""

    stages: np.ndarray
    basis: np.ndarray
    costs: np.ndarray


def modulus_of(stages: Stages, y: np.ndarray) -> Modulus | None:
    """Allowing lossless steps without limit is a relaxation, which is tight if they abound.

    This is Gomory's group relaxation, with the scarce steps kept as they are.
    """
    lossless = np.flatnonzero(stages.losses[:, 0] == 0)
    vectors = stages.vectors[lossless].astype(np.float64)
    spans = np.diff(stages.counts[lossless]).ravel()
    supply = np.where(stages.losses[lossless, 1] == 0, np.minimum(spans, 1000), 1)
    inverse = np.linalg.pinv((vectors.T * supply) @ vectors)
    plentiful = lossless[((vectors @ inverse) * vectors).sum(axis=1) <= _PLENTY]
    if not len(plentiful):
        return None
    basis = flint.hermite(np.unique(stages.vectors[plentiful], axis=0))
    basis = basis[basis.any(axis=1)]
    if integers.magnitude(basis) > MAX_LATTICE_ENTRY:
        return None
    mask = np.zeros(len(stages), bool)
    mask[plentiful] = True
    # A lossless step costs y . step, a whole number, and so does each sum of such steps.
    costs = np.array([int(cost) for cost in basis.astype(object) @ y], object)
    return Modulus(mask, np.ascontiguousarray(basis, np.int64), _wrapped(costs))
