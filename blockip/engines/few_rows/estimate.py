"""Multipliers to start from. Floats suggest them, and nothing that is proved depends on them."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from blockip._core.few_rows import respond
from blockip._core.limits import Limits
from blockip.engines.few_rows.pieces import Pieces, floats, linear_program, objects, quotients
from blockip.engines.rational_lp import solve_lp
from blockip.lattice import flint
from blockip.model.numbers import Rationals

# The weight of the proximal term falls tenfold in each round, but no further than this: a piece's
# value is a difference of costs over the weight, which soon has no digits left.
_LEAST_WEIGHT = 1e-7
_ROUNDS = 16
_NEWTON_STEPS = 40
_LINE_STEPS = 40
# A line search ends at this share of its first slope. It must pass the kinks, or Newton zigzags.
_FLAT = 1e-6
# Relative errors: at which an iteration stops, and within which a tie is taken for exact.
_SETTLED = 1e-10
_TIE = 1e-7


def estimate(
    pieces: Pieces, right: np.ndarray, start: np.ndarray, limits: Limits
) -> np.ndarray | None:
    """Nearly optimal exact multipliers, or None if the iteration does not reach the equations.

    This is the proximal point method, with Newton's method on the dual of each subproblem.
    """
    terms, target = pieces.terms, floats(right)
    columns, whole = pieces.columns.astype(np.float64), pieces.whole.view(np.uint8)
    with np.errstate(all="ignore"):
        widths = terms[3] - terms[2]
        widths = widths[np.isfinite(widths) & (widths > 0)]
        size = max(float(np.mean(np.abs(terms[0]) + terms[1])), 1.0)
        scale = max(size / (np.median(widths) if len(widths) else 1), np.mean(terms[1]))
        y, x = floats(start), np.clip(0.0, terms[2], terms[3])
        for turn in range(_ROUNDS):
            limits.check()
            dual = _Dual(columns, terms, whole, target, x, scale * max(0.1**turn, _LEAST_WEIGHT))
            before = y
            y, residual = dual.maximise(y, size / _SETTLED)
            x = dual.x
            if not np.isfinite(np.r_[y, residual]).all() or np.abs(y).max() > size / _SETTLED:
                return None
            if turn > 2 and np.abs(y - before).max() <= _SETTLED * size:
                break
        if np.abs(residual).max() > math.sqrt(_TIE) * (1 + np.abs(target).max()):
            return None
        return _snapped(pieces, y, x, size)


class _Dual:
    """The dual of the pieces with a proximal term: concave, with a continuous gradient."""

    def __init__(
        self,
        columns: np.ndarray,
        terms: np.ndarray,
        whole: np.ndarray,
        target: np.ndarray,
        centre: np.ndarray,
        weight: float,
    ) -> None:
        self.data, self.target = (columns, terms, whole), target
        self.centre, self.weight, self.x = centre, weight, centre.copy()

    def at(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        total, derivative = respond(*self.data, y, self.centre, self.weight, self.x)
        return self.target - total, derivative

    def maximise(self, y: np.ndarray, ceiling: float) -> tuple[np.ndarray, np.ndarray]:
        residual, derivative = self.at(y)
        for _ in range(_NEWTON_STEPS):
            size = np.abs(self.target).max() + np.abs(self.x).sum()
            if not np.abs(residual).max() > _SETTLED * (1 + size):
                break
            damping = 1e-9 * np.trace(derivative) or 1 / self.weight
            step = np.linalg.solve(derivative + damping * np.eye(len(y)), residual)
            y, residual, derivative = self.along(y, step, residual @ step)
            if not np.abs(y).max() < ceiling:
                break
        return y, residual

    def along(
        self, y: np.ndarray, step: np.ndarray, first: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The top of a ray that starts with the slope `first`, by Newton's method in a bracket."""
        low, high, length = 0.0, math.inf, 1.0
        for _ in range(_LINE_STEPS):
            moved = y + length * step
            residual, derivative = self.at(moved)
            slope = residual @ step
            if not abs(slope) > _FLAT * first:
                break
            low, high = (length, high) if slope > 0 else (low, length)
            length += slope / (step @ derivative @ step)
            margin = 1e-3 * (min(high, 2 * low) - low)
            if not low + margin < length < high - margin:
                # The top may be many powers of ten away from the first guess.
                length = math.sqrt(low * high) if low else high / 32
                length = 8 * low if high == math.inf else length
        return moved, residual, derivative


def _snapped(pieces: Pieces, y: np.ndarray, x: np.ndarray, size: float) -> np.ndarray:
    """The exact multipliers nearest to `y` at which its near-ties are ties."""
    linear, quadratic = pieces.terms[:2]
    steps = np.floor(x)
    distance = np.abs(pieces.columns @ y - linear - quadratic * (2 * steps + 1))
    near = np.flatnonzero((distance <= _TIE * size) & ~pieces.smooth)
    near = near[np.argsort(distance[near], kind="stable")]
    grid = Fraction(2) ** (math.frexp(size)[1] - 48)
    exact = objects([round(Fraction(value) / grid) * grid for value in y.tolist()])
    tied = near[flint.rref(pieces.columns[near].T)[2]]
    if not len(tied):
        return exact
    columns = pieces.wide_columns[tied]
    whole_steps = np.array([int(step) for step in steps[tied]], object)
    slopes = pieces.linear[tied] + pieces.quadratic[tied] * (2 * whole_steps + 1)
    misses = Rationals.of(slopes - columns @ exact)
    solved = flint.solve(columns @ columns.T, misses.numerators)
    assert solved is not None  # The columns are independent.
    return exact + quotients(solved[0].astype(object) @ columns, solved[1] * misses.denominator)


def admissible(pieces: Pieces, y: np.ndarray, limits: Limits) -> np.ndarray | None:
    """The multipliers nearest to `y` under which no piece gains without end; None if none are."""
    endless = np.flatnonzero(~pieces.curved & ~(pieces.has_lower & pieces.has_upper))
    exact, columns = Rationals.of(y), pieces.columns[endless]
    prices = columns.astype(object) @ exact.numerators.astype(object)
    room = pieces.linear[endless] * exact.denominator - prices
    low = np.where(pieces.has_lower[endless], -math.inf, room)
    high = np.where(pieces.has_upper[endless], math.inf, room)
    if ((low <= 0) & (high >= 0)).all():
        return y
    both = 2 * len(y)
    bounds = [0] * both, [math.inf] * both
    program = linear_program(np.hstack([columns, -columns]), (low, high), bounds, [1] * both)
    nearest = solve_lp(program, limits).point
    if nearest is None:
        return None
    up, down = np.split(nearest.numerators.astype(object), 2)
    return y + quotients(up - down, nearest.denominator * exact.denominator)
