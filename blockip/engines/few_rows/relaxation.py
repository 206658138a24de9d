"""The continuous relaxation of pieces, solved exactly.

The cost of an integer piece is taken as linear between integers, which is the tightest convex
relaxation. Every piece stays at a best value for the multipliers y. These move along a path on
which the residual of the equations shrinks towards 0, and that bends wherever a piece starts or
stops moving (Katzenelson's method for monotone networks). From a good estimate it is short.
"""

from __future__ import annotations

import math
import random
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.few_rows.estimate import admissible, estimate
from blockip.engines.few_rows.pieces import Pieces, linear_program, objects, quotients
from blockip.engines.rational_lp import solve_lp
from blockip.engines.run import Stalled
from blockip.lattice import flint
from blockip.lattice.kernel import kernel_basis
from blockip.model.numbers import Exact, Rationals, simplest, to_float

# With no more pieces than this, an exact path is shorter than the iteration in floats.
_FEW_PIECES = 24
# After this many bends the tied pieces are balanced by an LP, and not one bend at a time.
_BALANCE_EVERY = 16
# After this many bends in one place, ties are broken at random, which ends any cycle.
_PATIENCE = 50
# Beyond this many bends for each piece, the estimate was useless: floats cannot hold the numbers.
_BENDS_PER_PIECE = 50


class DualInfeasible(Exception):
    """Some direction keeps the equations and lowers the cost without end."""


@dataclass(frozen=True, eq=False)
class Infeasible:
    """No point exists, for any right-hand side r with ray . r > reach."""

    ray: np.ndarray
    reach: Exact


def relax(
    pieces: Pieces, right: np.ndarray, start: np.ndarray, limits: Limits
) -> Response | Infeasible:
    """An optimum for this right-hand side, looked for near the multipliers `start`."""
    guess: np.ndarray | None = start
    if len(pieces) > _FEW_PIECES or (pieces.whole & pieces.curved).any():
        guess = estimate(pieces, right, start, limits) if len(right) else start
    if guess is None:
        rows, free = (right, right), [0] * len(pieces)
        answer = solve_lp(linear_program(pieces.columns.T, rows, pieces.bounds(), free), limits)
        if answer.duals is not None and answer.point is None:
            return _infeasible(pieces, answer.duals.numerators.astype(object))
    y = admissible(pieces, start if guess is None else guess, limits)
    if y is None:
        raise DualInfeasible
    response = Response(pieces, y)
    ray = _Path(response, right, limits).follow()
    return response if ray is None else _infeasible(pieces, ray)


def _infeasible(pieces: Pieces, ray: np.ndarray) -> Infeasible:
    rates = pieces.wide_columns @ ray
    assert not (((rates > 0) & ~pieces.has_upper) | ((rates < 0) & ~pieces.has_lower)).any()
    return Infeasible(ray, sum(rates * np.where(rates > 0, pieces.upper, pieces.lower)))


class Response:
    """Each piece at a value that minimises its cost less y . column times the value.

    A piece's *signal* is (y . column - linear) * inverse. A smooth piece is `sloped` while its
    value is signal / unit; `x` holds the values of all others. A `flat` piece has equal cost all
    over an interval, and may be anywhere in it. The columns of the flat pieces are independent.
    The multipliers must be `admissible`.
    """

    def __init__(self, pieces: Pieces, y: np.ndarray) -> None:
        self.pieces, self.flat = pieces, dict[int, tuple[Any, Any]]()
        self._columns = pieces.wide_columns * pieces.inverse[:, None]
        self._linear = pieces.linear * pieces.inverse
        self.move_to(y)
        signals, scale, smooth = self.signals, self.scale, pieces.smooth
        x = np.where(signals > 0, pieces.upper, np.where(signals < 0, pieces.lower, 0))
        stairs = pieces.curved & pieces.whole
        width = pieces.quadratic[stairs] * scale
        x[stairs] = (signals[stairs] + width) // (2 * width)
        low = pieces.has_lower & (x < pieces.lower)
        high = pieces.has_upper & (x > pieces.upper)
        inside, span = signals[smooth], pieces.unit * scale
        low[smooth] = pieces.has_lower[smooth] & (inside <= pieces.lower[smooth] * span)
        high[smooth] = pieces.has_upper[smooth] & (inside >= pieces.upper[smooth] * span)
        self.sloped = smooth & ~low & ~high
        self.x = np.where(low, pieces.lower, np.where(high, pieces.upper, x))
        self.x[self.sloped] = 0

    def move_to(self, y: np.ndarray) -> None:
        """Set the multipliers, and `signals` to the signals times the whole number `scale`."""
        exact = Rationals.of(y)
        self.y, self.scale = y, exact.denominator
        self.signals = self.rates(exact.numerators) - self._linear * self.scale

    def rates(self, direction: np.ndarray) -> np.ndarray:
        """How fast the signals change as the multipliers move."""
        return self._columns @ direction.astype(object)

    def curvature(self) -> np.ndarray:
        """`unit` times the derivative of the image by the multipliers."""
        return self._columns[self.sloped].T @ self.pieces.wide_columns[self.sloped]

    def image(self) -> np.ndarray:
        """The left-hand side of the equations."""
        columns, used = self.pieces.wide_columns, np.flatnonzero(self.x)
        sloped = self.signals[self.sloped] @ columns[self.sloped]
        return self.x[used] @ columns[used] + quotients(sloped, self.pieces.unit * self.scale)

    def point(self) -> np.ndarray:
        x = self.x.copy()
        x[self.sloped] = quotients(self.signals[self.sloped], self.pieces.unit * self.scale)
        return x

    def cost(self) -> Exact:
        linear, quadratic, x = self.pieces.linear, self.pieces.quadratic, self.x
        sloped, span = self.signals[self.sloped], self.pieces.unit * self.scale
        inner = (linear[self.sloped] * span + quadratic[self.sloped] * sloped) @ sloped
        total = (linear + quadratic * x) @ x + Fraction(inner, span**2)
        for j in self.flat:
            # Between two integers, the chord lies this far above the parabola.
            total += quadratic[j] * (x[j] % 1) * (1 - x[j] % 1)
        return simplest(total)

    def thresholds(self, rising: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The signal at which each piece starts or stops moving, up or down, and which have one."""
        pieces, x = self.pieces, self.x
        bound = np.where(rising, pieces.upper, pieces.lower)
        bounded = np.where(rising, pieces.has_upper, pieces.has_lower)
        exists = np.where(self.sloped, bounded, ~bounded | (x != bound))
        exists[list(self.flat)] = False
        result, smooth = np.zeros(len(x), object), pieces.smooth
        result[smooth] = np.where(self.sloped, bound, x)[smooth] * pieces.unit
        stairs = pieces.curved & pieces.whole
        result[stairs] = pieces.quadratic[stairs] * (
            2 * x[stairs] + np.where(rising, 1, -1)[stairs]
        )
        return result, exists

    def interval(self, j: int, rising: bool) -> tuple[Any, Any]:
        """Where a piece that is not smooth may move, once it has reached its threshold."""
        pieces = self.pieces
        if pieces.curved[j]:
            return (self.x[j], self.x[j] + 1) if rising else (self.x[j] - 1, self.x[j])
        lower = pieces.lower[j] if pieces.has_lower[j] else -math.inf
        return lower, pieces.upper[j] if pieces.has_upper[j] else math.inf


class _Path:
    def __init__(self, response: Response, right: np.ndarray, limits: Limits) -> None:
        self.response, self.right, self.limits = response, right, limits
        self.residual = right - response.image()
        self.standstill, self.chance = 0, random.Random(0)

    def follow(self) -> np.ndarray | None:
        """Move the response to an optimum, or return a ray that proves there is no point."""
        pieces = self.response.pieces
        for bend in range(_BENDS_PER_PIECE * (len(pieces) + 100)):
            self.limits.check()
            # Balancing is done finitely often, so that it cannot undo the path for ever.
            if bend % _BALANCE_EVERY == 0 and bend < _BALANCE_EVERY**2 and self.residual.any():
                self._balance()
            if not self.residual.any():
                return None
            dy, dx, progresses = self._direction()
            length, blocker, rising = self._first_bend(dy, dx)
            if progresses and length >= 1:
                length, blocker = 1, None
            if length == math.inf:
                return Rationals.of(dy).numerators.astype(object)
            self._advance(dy, dx, length, progresses)
            if blocker is not None:
                self._turn(blocker, rising)
        raise Stalled("the continuous relaxation needs more digits than floats can suggest")

    def _direction(self) -> tuple[np.ndarray, np.ndarray, bool]:
        """The changes of y and of the flat pieces that remove the residual, if there are any.

        Otherwise a change of y that moves no piece, and along which the dual objective rises.
        """
        response, residual = self.response, Rationals.of(self.residual)
        flat, rows = response.pieces.wide_columns[list(response.flat)], len(self.right)
        curvature, zeros = response.curvature(), np.zeros((len(flat), len(flat)), object)
        system = np.block([[curvature, flat.T], [flat, zeros]])
        solved = flint.solve(system, np.r_[residual.numerators, np.zeros(len(flat), np.int64)])
        if solved is None:
            idle = kernel_basis(np.vstack([curvature, flat])).astype(object)
            dy = (idle @ residual.numerators.astype(object)) @ idle
            return dy, np.zeros(len(flat), object), False
        change = quotients(solved[0], solved[1] * residual.denominator)
        return change[:rows] * response.pieces.unit, change[rows:], True

    def _first_bend(self, dy: np.ndarray, dx: np.ndarray) -> tuple[Any, int | None, bool]:
        """How far the direction holds, the piece that ends it, and whether that one rises."""
        response, bends = self.response, []
        for (j, ends), rate in zip(response.flat.items(), dx):
            if rate and abs(ends[rate > 0]) != math.inf:
                bends.append((Fraction(ends[rate > 0] - response.x[j]) / rate, j, rate > 0))
        if dy.any():
            exact = Rationals.of(dy)
            rates = response.rates(exact.numerators)
            rising = np.asarray(rates > 0, bool)
            thresholds, exists = response.thresholds(rising)
            moving = np.flatnonzero(exists & (rates != 0))
            gaps = (
                thresholds[moving] * response.scale - response.signals[moving]
            ) * exact.denominator
            speeds = rates[moving] * response.scale
            for k in _least_ratios(gaps, speeds, self.standstill > _PATIENCE):
                bends.append(
                    (Fraction(gaps[k], speeds[k]), int(moving[k]), bool(rising[moving[k]]))
                )
        if self.standstill > _PATIENCE:
            self.chance.shuffle(bends)
            return min(bends, key=lambda bend: bend[0], default=(math.inf, None, False))
        return min(bends, default=(math.inf, None, False))

    def _advance(self, dy: np.ndarray, dx: np.ndarray, length: Exact, progresses: bool) -> None:
        response = self.response
        self.standstill = 0 if length else self.standstill + 1
        if length and dy.any():
            response.move_to(response.y + length * dy)
        for j, rate in zip(response.flat, dx):
            response.x[j] = simplest(response.x[j] + length * rate)
        if progresses:
            self.residual = self.residual * (1 - length)

    def _turn(self, j: int, rising: bool) -> None:
        response, pieces = self.response, self.response.pieces
        if j in response.flat:
            del response.flat[j]
        elif not pieces.smooth[j]:
            response.flat[j] = response.interval(j, rising)
        else:
            bound = pieces.upper[j] if rising else pieces.lower[j]
            response.x[j] = bound if response.sloped[j] else 0
            response.sloped[j] = not response.sloped[j]

    def _balance(self) -> None:
        """Move all pieces that are at a threshold so as to leave the least residual."""
        response, rows = self.response, len(self.right)
        intervals = dict(response.flat)
        for rising in (True, False):
            thresholds, exists = response.thresholds(np.full(len(response.x), rising))
            tied = exists & ~response.pieces.smooth
            tied[tied] = thresholds[tied] * response.scale == response.signals[tied]
            intervals |= {j: response.interval(j, rising) for j in np.flatnonzero(tied).tolist()}
        if len(intervals) <= 2 * rows:
            return
        members, eye = list(intervals), np.eye(rows, dtype=np.int64)
        columns = response.pieces.wide_columns[members]
        target = self.residual + response.x[members] @ columns
        lower, upper = zip(*intervals.values(), *[(0, math.inf)] * (2 * rows))
        costs = [0] * len(members) + [1] * (2 * rows)
        matrix = np.hstack([columns.T, eye, -eye])
        vertex = solve_lp(
            linear_program(matrix, (target, target), (lower, upper), costs), self.limits
        )
        assert vertex.point is not None
        x = objects(vertex.point.exact()[: len(members)].tolist())
        response.x[members], self.residual = x, target - x @ columns
        # Only a basic variable is away from its bounds, or from 0 if it has none.
        response.flat = {
            j: ends for (j, ends), at in zip(intervals.items(), x) if at and at not in ends
        }


def _least_ratios(tops: np.ndarray, bottoms: np.ndarray, all_zeros: bool) -> list[int]:
    """Positions among which is that of the least ratio. Correct rounding keeps their order."""
    zeros = np.flatnonzero(tops == 0)
    if len(zeros) or not len(tops):
        return zeros[: None if all_zeros else 1].tolist()
    try:
        ratios = (tops / bottoms).astype(np.float64)
    except OverflowError:
        ratios = np.array([to_float(Fraction(*pair)) for pair in zip(tops, bottoms)])
    return np.flatnonzero(ratios == ratios.min()).tolist()
