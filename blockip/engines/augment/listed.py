"""Steps from a listed Graver basis."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.augment.form import Form
from blockip.engines.augment.steps import Move, doubling
from blockip.model import integers
from blockip.model.matrix import Matrix


class Basis:
    """The whole Graver basis of a matrix, laid out to price all its elements at once.

    Few different (column, entry) *terms* occur. `uses` has a row for each element and then for
    each negative, with a 1 at its terms.
    """

    def __init__(self, matrix: Matrix, elements: np.ndarray) -> None:
        self.matrix, self.elements = matrix, elements
        rows, columns = np.nonzero(elements)
        entries = elements[rows, columns]
        entries, numbers = np.unique(np.r_[entries, -entries], return_inverse=True)
        width = max(1, len(entries))
        terms, used = np.unique(np.tile(columns, 2) * width + numbers, return_inverse=True)
        self.term_columns, self.term_entries = terms // width, entries[terms % width]
        starts = integers.offsets(np.tile(np.bincount(rows, minlength=len(elements)), 2))
        self.uses = Matrix((2 * len(elements), len(terms)), starts, used, np.ones_like(used))

    def direction(self, number: int) -> np.ndarray:
        count = len(self.elements)
        return self.elements[number] if number < count else -self.elements[number - count]


class ListedSource:
    """Halflings, or with `best` Graver-best steps."""

    def __init__(self, form: Form, basis: Basis, best: bool, limits: Limits) -> None:
        self.form, self.basis, self.best, self.limits = form, basis, best, limits

    def move(self, x: np.ndarray) -> Move | None:
        # The gain of a direction is concave in the length, and 0 at length 0. So a direction is
        # followed only as long as doubling the length raises its gain.
        uses, alive = self.basis.uses, np.arange(self.basis.uses.shape[0])
        gains, denominator = np.zeros(len(alive), np.int64), 1
        peaks: list[tuple[int, np.ndarray, np.ndarray, int]] = []
        for length in doubling(self.form):
            self.limits.check()
            fits, longer, scale = self._gains(x, uses, length)
            rising = fits & (
                integers.multiply(longer, denominator) > integers.multiply(gains, scale)
            )
            if length > 1 and not rising.all():
                peaks.append((length // 2, alive[~rising], gains[~rising], denominator))
            if not rising.any():
                break
            if not rising.all():
                uses = uses.take(np.flatnonzero(rising))
            alive, gains, denominator = alive[rising], longer[rising], scale
        if not peaks:
            return None
        moves = [
            Move(
                Fraction(int(gains.max()), scale), length, self.basis.direction(at[gains.argmax()])
            )
            for length, at, gains, scale in peaks
        ]
        halfling = max(moves, key=lambda move: move.gain)
        if not self.best:
            return halfling
        # A power of two gets more than half of a direction's best gain, which leaves few rivals.
        for length, at, gains, scale in peaks:
            rivals = at[gains > int(halfling.gain * scale / 2)]
            if len(rivals):
                moves.append(self._best_length(x, rivals, length))
        return max(moves, key=lambda move: move.gain)

    def _gains(
        self, x: np.ndarray, uses: Matrix, length: int
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Which of these directions fit at this length, and their gains over a denominator."""
        columns = self.basis.term_columns
        moves = integers.multiply(self.basis.term_entries, length)
        fits = ~uses.rows_touching(self._outside(x, columns, moves))
        needed = np.zeros(len(columns), bool)
        needed[uses.indices[fits[uses.rows]]] = True
        rises = self.form.values.changes(x, columns, np.where(needed, moves, 0))
        return fits, -(uses @ rises.numerators), rises.denominator

    def _outside(self, x: np.ndarray, columns: np.ndarray, moves: np.ndarray) -> np.ndarray:
        form, ends = self.form, integers.add(x[columns], moves)
        below = form.has_lower[columns] & (ends < form.lower[columns])
        return below | (form.has_upper[columns] & (ends > form.upper[columns]))

    def _best_length(self, x: np.ndarray, numbers: np.ndarray, peak: int) -> Move:
        """The best step along directions whose best power of two is `peak`, by bisection."""
        uses = self.basis.uses.take(numbers)
        columns = self.basis.term_columns[uses.indices]
        entries = self.basis.term_entries[uses.indices]
        # Each length always gains on the one before it, and one more `stride` is tried each time.
        lengths = integers.compact([max(1, peak // 2)] * len(numbers))
        for stride in (peak >> shift for shift in range(peak.bit_length())):
            self.limits.check()
            trial = integers.add(lengths, stride)
            moves = integers.multiply(entries, trial[uses.rows])
            fits = np.bincount(uses.rows, self._outside(x, columns, moves), len(numbers)) == 0
            moves, last = (np.where(fits[uses.rows], part, 0) for part in (moves, entries))
            both = self.form.values.changes(x, np.tile(columns, 2), np.r_[moves, moves - last])
            here, before = np.split(both.numerators, 2)
            falling = integers.segment_sums(integers.add(here, -before), uses.indptr) < 0
            lengths = integers.compact(np.where(falling, trial, lengths))
        rises = self.form.values.changes(x, columns, integers.multiply(entries, lengths[uses.rows]))
        totals = integers.segment_sums(rises.numerators, uses.indptr)
        k = int(totals.argmin())
        gain = Fraction(-int(totals[k]), rises.denominator)
        return Move(gain, int(lengths[k]), self.basis.direction(numbers[k]))
