"""The continuous rest: what the continuous pieces lose, given the sum of the integer steps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.few_rows.estimate import admissible
from blockip.engines.few_rows.pieces import Pieces, objects
from blockip.engines.few_rows.relaxation import Infeasible, Response, relax
from blockip.model.numbers import Exact, Number, shift_for, simplest

# Bounds on losses have at most this many bits, so that two of them add up to less than `FORBIDDEN`.
_VALUE_BITS = 60
FORBIDDEN = 2**62


@dataclass(frozen=True, eq=False)
class Cut:
    """The loss at the sum s is at least offset + slope . s.

    If it `forbids`, no point exists where that is positive.
    """

    offset: Exact
    slope: np.ndarray
    forbids: bool = False

    def at(self, state: np.ndarray) -> Number:
        value = self.offset + self.slope @ state.astype(object)
        return (math.inf if value > 0 else 0) if self.forbids else value

    def below(self, states: np.ndarray, shift: int) -> np.ndarray:
        """For many sums, a bound on the loss in units of 2**-shift, or `FORBIDDEN`."""
        corner = states.min(axis=0)
        offsets = states - corner
        terms = [*self.slope.tolist(), self.offset + self.slope @ corner.astype(object)]
        size = sum(abs(t) * (s + 1) for t, s in zip(terms, [*offsets.max(axis=0).tolist(), 0]))
        own = shift_for(size, _VALUE_BITS)
        # Counted from the lowest corner no coordinate is negative, so rounding down is safe.
        whole = np.array([math.floor(term * Fraction(2) ** own) for term in terms], np.int64)
        values = np.maximum(offsets @ whole[:-1] + whole[-1], 0)
        return np.where(values > 0, FORBIDDEN, 0) if self.forbids else rescaled(values, shift - own)


def rescaled(values: np.ndarray, shift: int) -> np.ndarray:
    """Values that are not negative times 2**shift, rounded down and cut off far below 2**63."""
    if shift < 0:
        return np.minimum(values >> min(-shift, 63), 1 << _VALUE_BITS)
    shift = min(shift, _VALUE_BITS)
    return np.minimum(values, 1 << (_VALUE_BITS - shift)) << shift


class Rest:
    """The continuous pieces, which must make up `right` less the sum of the integer steps.

    Their *loss* is their cost less y . image, above the least that this can be.
    """

    def __init__(self, pieces: Pieces, right: np.ndarray, y: np.ndarray, limits: Limits) -> None:
        self.pieces, self.right, self.y, self.limits = pieces, right, y, limits
        response = Response(pieces, y)
        self.least = response.cost() - y @ response.image()
        self.curvature = np.diag(response.curvature())
        self.cuts: list[Cut] = []
        self._losses: dict[bytes, Number] = {}
        self._last: tuple[bytes, Response] | None = None

    def known_loss(self, state: np.ndarray) -> Number:
        """The loss if it has been computed; otherwise the best bound of the cuts."""
        known = self._losses.get(state.tobytes())
        return max([0, *(cut.at(state) for cut in self.cuts)]) if known is None else known

    def loss(self, state: np.ndarray) -> Number:
        """The exact loss, infinite if there is no point. Computing it adds a cut."""
        key = state.tobytes()
        if key not in self._losses:
            answer = self._solve(state)
            if isinstance(answer, Infeasible):
                cut = Cut(answer.ray @ self.right - answer.reach, -answer.ray, forbids=True)
            else:
                cut, self._last = self._cut(answer), (key, answer)
            self.cuts.append(cut)
            self._losses[key] = cut.at(state)
        return self._losses[key]

    def point(self, state: np.ndarray) -> np.ndarray:
        """The values of the pieces, for a sum with a finite loss."""
        if self._last is not None and self._last[0] == state.tobytes():
            return self._last[1].point()
        answer = self._solve(state)
        assert isinstance(answer, Response)
        return answer.point()

    def _solve(self, state: np.ndarray) -> Response | Infeasible:
        return relax(self.pieces, self.right - state.astype(object), self.y, self.limits)

    def _cut(self, response: Response) -> Cut:
        """Weak duality: any point with the image r costs at least cost + y' . (r - image)."""
        offset = response.cost() - response.y @ response.image() - self.least
        change = response.y - self.y
        return Cut(simplest(offset + change @ self.right), objects(-change))

    def reach(self) -> tuple[list[Number], list[Number]]:
        """A box around the sums for which the bounds of the pieces leave a point."""
        pieces, ends = self.pieces, []
        for rates, sign in ((pieces.wide_columns.T, 1), (-pieces.wide_columns.T, -1)):
            endless = ((rates > 0) & ~pieces.has_upper) | ((rates < 0) & ~pieces.has_lower)
            most = (rates * np.where(rates > 0, pieces.upper, pieces.lower)).sum(axis=1)
            triples = zip(self.right, most, endless.any(axis=1))
            ends.append([-sign * math.inf if e else r - sign * m for r, m, e in triples])
        return ends[0], ends[1]

    def affordable(self, budget: Exact) -> tuple[list[Number], list[Number]]:
        """A box around the sums whose loss is within a budget, by cuts along the axes."""
        low, high = self.reach()
        amount = max(Fraction(budget), Fraction(1, 2**40))
        for i, curvature in enumerate(self.curvature):
            # These shifts suit linear pieces, and the next is the best for quadratic ones.
            sizes = [amount / 2, amount / 8, amount / 32]
            if curvature:
                square = 2 * amount * self.pieces.unit / curvature
                bits = square.numerator.bit_length() - square.denominator.bit_length()
                sizes = [Fraction(2) ** (bits // 2)]
            for shift in (*sizes, *(-size for size in sizes)):
                y = self.y.copy()
                y[i] += shift
                if admissible(self.pieces, y, self.limits) is y:
                    end = (self._cut(Response(self.pieces, y)).offset - budget) / shift
                    if shift > 0:
                        low[i] = max(low[i], end)
                    else:
                        high[i] = min(high[i], end)
        return low, high
