"""Augmentation from top to bottom: relax, shrink by proximity, find a point, improve it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from blockip._core.limits import LimitReached
from blockip.engines.augment import auxiliary, relaxation
from blockip.engines.augment.form import Form, slack_rows, standard_form
from blockip.engines.augment.listed import Basis, ListedSource
from blockip.engines.augment.options import BASIS, OPTIONS, Options, Step
from blockip.engines.augment.searched import SearchedSource
from blockip.engines.augment.steps import Move, Source, descend
from blockip.engines.augment.trees import DualTree, PrimalTree
from blockip.engines.augment.values import Values
from blockip.engines.run import Run, Stalled, Unbounded
from blockip.lattice.graver import graver_elements
from blockip.lattice.norms import minor_bound
from blockip.model import integers, sides
from blockip.model.costs import Costs
from blockip.model.errors import ModelError
from blockip.model.numbers import Exact
from blockip.model.presolve import is_contradictory
from blockip.model.program import Program
from blockip.structure.detection import dual_view, primal_view
from blockip.structure.structure import Structure

# Left to choose, the engine lists a basis of up to this many columns and elements: about a second.
_LISTED_COLUMNS = 100
_LISTED_ELEMENTS = 30_000
# Up to this many columns, a Hermite form takes no time worth counting.
_DENSE_COLUMNS = 60
# Values that the searches may try while another engine is waiting: some tens of seconds.
_IMPATIENT_WORK = 10**9


def refusal(program: Program, structure: Structure) -> str | None:
    if not program.pure:
        return f"column {int(program.integer.argmin())} is continuous"
    return None


def solve(program: Program, structure: Structure, run: Run) -> None:
    if is_contradictory(program):
        run.prove(math.inf)
    else:
        _Augmentation(program, structure, run).solve()


class _Augmentation:
    def __init__(self, program: Program, structure: Structure, run: Run) -> None:
        self.run, self.limits, self.columns = run, run.limits, program.shape[1]
        self.options: Options = run.memory.get(OPTIONS, Options())
        if self.options.source == "listed":
            program = _with_original_rows(program, run)
        label = "column {}".format if run.original is None else run.original[0].column_label
        self.program, self.structure = program, structure
        self.form = standard_form(program, self.limits, label)
        self.basis = self._basis()

    def solve(self) -> None:
        form, run = self.form, self.run
        unbounded = relaxation.falling_ray(form, self.limits)
        if unbounded:
            # A feasible point is all that is missing for the proof.
            form = replace(form, values=Values(Costs(np.zeros(form.columns, int)), self.limits))
        x = None if run.x is None else self._with_slacks(run.x)
        near = form.clipped(np.zeros(form.columns, np.int64))
        if self.options.proximity:
            relaxed = relaxation.relax(form, self.limits)
            if relaxed is None:
                return run.prove(math.inf)
            form, near = self._shrunk(form, relaxed), relaxed.centre
            if relaxed.bound > -math.inf and not unbounded:
                self._prove(self.program.costs.value(near[: self.columns]) + relaxed.bound)
            if run.closed:
                return None
        if x is None or (form.clipped(x) != x).any():
            x = self._first_point(form, near)
        if x is None:
            return run.prove(math.inf)
        self._offer(x)
        if unbounded:
            raise Unbounded(exact=True)
        return self._improve(form, x)

    def _improve(self, form: Form, x: np.ndarray) -> None:
        cost = self.program.costs.value(x[: self.columns])
        if self.run.closed:
            return
        for move, point in descend(self._source(form), x):
            cost -= move.gain
            self._offer(point)
            self._report(move, point, cost, 0)
            if self.run.closed:
                return
        self._prove(cost)

    def _first_point(self, form: Form, near: np.ndarray) -> np.ndarray | None:
        """A feasible point. None proves that there is none."""
        if self.basis is not None or max(form.matrix.shape) <= _DENSE_COLUMNS:
            start = auxiliary.relaxed_bounds(form, near, self.limits)
        else:
            start = auxiliary.artificial_columns(form, near, self.limits)
        if start is None:
            return None
        helper, x, distance = start
        if distance == 0:
            return x[: form.columns]
        for move, point in descend(self._source(helper), x):
            distance -= int(move.gain)
            self._report(move, point, None, distance)
            if distance == 0:
                return point[: form.columns]
        return None

    def _shrunk(self, form: Form, relaxed: relaxation.Relaxed) -> Form:
        """The form within the proximity of the relaxation's optimum.

        The way from an integer point to that optimum is a conformal sum of at most `dimension`
        circuits. If one has a factor of 1 or more, adding it gives a nearer point that is no worse.
        """
        form = replace(form, multipliers=relaxed.multipliers)
        largest, dimension = minor_bound(form.matrix), form.columns
        if self.basis is not None:
            largest = integers.magnitude(self.basis.elements)
        if not relaxed.exact or largest == math.inf:
            return form
        return form.around(relaxed.centre, dimension * int(largest) + 1)

    def _basis(self) -> Basis | None:
        """The Graver basis, if steps are to come from it."""
        matrix, source = self.form.matrix, self.options.source
        known = self.run.memory.get(BASIS)
        if source in ("dual", "primal"):
            return None
        if known is not None and known.matrix.equals(matrix):
            return known
        rows, columns = matrix.shape
        if source == "auto" and (columns > _LISTED_COLUMNS or rows > _LISTED_COLUMNS**2):
            return None
        if 8 * columns * (rows + columns) > self.limits.memory:
            raise LimitReached("memory")
        most = _LISTED_ELEMENTS if source == "auto" else None
        elements = graver_elements(matrix.dense(), self.limits, most)
        if elements is None and source == "listed":
            raise Stalled("the Graver basis needs entries beyond 64 bits")
        if elements is None:
            return None
        self.run.memory[BASIS] = basis = Basis(matrix, elements)
        return basis

    def _source(self, form: Form) -> Source:
        options, limits = self.options, self.limits
        if self.basis is not None:
            return ListedSource(form, self.basis, options.best, limits)
        if options.best and not self.form.values.costs.is_linear:
            raise ModelError('rule "best" needs a linear objective, or the source "listed"')
        staged = self.structure.kind in ("two_stage", "multi_stage")
        primal = options.source == "primal" or (options.source == "auto" and staged)
        view = (primal_view if primal else dual_view)(self.program, limits, self.structure)
        self.structure = self.run.structure = view
        work = _IMPATIENT_WORK if self.run.impatient else integers.MACHINE_LIMIT
        search = PrimalTree if primal else DualTree
        return SearchedSource(form, search, view.tree, options.best, limits, work)

    def _with_slacks(self, x: np.ndarray) -> np.ndarray:
        x = integers.compact([int(value) for value in x.tolist()])
        return np.r_[x, (self.program.matrix @ x)[slack_rows(self.program)]]

    def _offer(self, x: np.ndarray) -> None:
        if not self.run.offer(x[: self.columns]):
            raise AssertionError("augmentation left the feasible set; please report")

    def _prove(self, bound: Exact | float) -> None:
        noisy = self.form.values.noisy
        if noisy and self.run.exact:
            raise ModelError(
                "exact=True, but the objective's values are convex only up to rounding"
            )
        self.run.prove(bound, exact=not noisy)

    def _report(self, move: Move, x: np.ndarray, cost: Exact | None, violation: int) -> None:
        if self.options.on_step is not None and self.run.original is not None:
            objective = None if cost is None else self.run.original[1].objective(cost)
            direction, x = move.direction[: self.columns].copy(), x[: self.columns].copy()
            self.options.on_step(Step(move.length, direction, x, objective, violation))


def _with_original_rows(program: Program, run: Run) -> Program:
    """The caller's own rows, whose basis serves every right-hand side. Presolve's depend on it."""
    if run.original is None:
        return program
    problem, whole = run.original[0], np.ones(program.shape[0], bool)
    return replace(
        program,
        matrix=problem.matrix,
        row_lower=sides.round_up(sides.scaled(problem.row_lower, problem.denominator), whole),
        row_upper=sides.round_down(sides.scaled(problem.row_upper, problem.denominator), whole),
    )
