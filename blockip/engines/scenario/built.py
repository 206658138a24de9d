"""Scenarios that are made on their worker from the caller's function, and stay there."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from blockip._core.limits import Limits
from blockip.engines.prepared import prepare
from blockip.engines.scenario.outline import Outline
from blockip.engines.scenario.part import Part, Recourse
from blockip.engines.scenario.plan import Arranged
from blockip.engines.scenario.reformulation import reformulate
from blockip.engines.scenario.stages import Unsuitable
from blockip.model import sides
from blockip.model.costs import Scale
from blockip.model.errors import ModelError
from blockip.model.numbers import Number
from blockip.model.presolve import is_contradictory
from blockip.model.stages import Stage, listed, two_stage_share


class BuiltPart(Part):
    """The first stage with the scenarios that `build` returns, as the shard with this number.

    The shards agree on a common form in the rounds `census`, `assemble`, `arrange` and `weigh`.
    The first stage is integer. So whatever presolve does to a scenario's own columns holds for
    every first stage, and what it does to the first stage follows from the rows alone.
    """

    def __init__(self, build: Callable[[], Any], number: int, first: Stage, maximize: bool) -> None:
        self.number, self.first, self.maximize = number, first, maximize
        self.width = first.brick.shape[2]
        self._kept: tuple[list[Any], np.ndarray] | None = None
        with self._named():
            self.scenarios = listed(build(), "its result")
            if not self.scenarios:
                raise ModelError("it has no scenarios")

    def census(self, limits: Limits) -> tuple[int, float | None]:
        """The number of scenarios, and the sum of their probabilities if they have any."""
        given = [s.probability.floats().sum() for s in self.scenarios if s.probability is not None]
        return sum(s.size for s in self.scenarios), math.fsum(given) if given else None

    def assemble(self, limits: Limits, total: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Presolve. Returns the first stage's bounds, or None if there is no point."""
        with self._named():
            problem = two_stage_share(
                self.first, self.scenarios, total, self.number == 0, self.maximize
            )
            self.prepared = prepare(problem, limits, exact=True, keep_functions=False)
        self.scenarios, program = [], self.prepared.program
        if is_contradictory(program):
            return None
        return program.lower[: self.width], program.upper[: self.width]

    def arrange(self, limits: Limits, lower: np.ndarray, upper: np.ndarray) -> Scale:
        """Take the bounds that all shards leave the first stage. Returns the scale of the costs."""
        program, tree = self.prepared.program, self.prepared.solved.blocks
        assert tree is not None
        program = replace(
            program,
            lower=sides.concatenate([lower, program.lower[self.width :]]),
            upper=sides.concatenate([upper, program.upper[self.width :]]),
        )
        with self._named():
            form = reformulate(program, tree, self.width).on_grid()
            self.arranged = Arranged.of(form, self.width).merged()
        inner, outer = self.arranged.scale, self.prepared.scale
        self.unit = outer.unit * inner.unit
        return Scale(self.unit, outer.objective(inner.offset))

    def weigh(self, limits: Limits, unit: Fraction) -> Outline:
        """Count the costs in a unit that divides those of all shards."""
        with self._named():
            self.stages = self.arranged.stages.with_costs_times(int(self.unit / unit))
        return Outline.of(self.stages)

    def checked(self, limits: Limits, x: np.ndarray, exact: bool) -> tuple[Number, dict[str, Any]]:
        """The best recourse of a first stage that has one, checked against the caller's stages.

        Returns what it adds to the caller's objective, and its `Result` fields.
        """
        if self._kept is None or self._kept[0] != [exact, *x.tolist()]:
            if not exact:
                found = self.float_recourse(limits, x.astype(float))
            elif self.stages.integer.all():
                found = self.integer_recourse(limits, x, math.inf)
            else:
                found = self.mixed_recourse(limits, x)
            if found is None:
                raise ModelError(f"shards[{self.number}] was built again, with other scenarios")
        assert self._kept is not None
        return self.prepared.point_fields(self.arranged.point(x, self._kept[1]))

    def share(self, limits: Limits, x: np.ndarray, exact: bool) -> Number:
        return self.checked(limits, x, exact)[0]

    def _sent(self, x: np.ndarray, recourse: Recourse | None) -> Recourse | None:
        if recourse is None:
            return None
        cost, values = recourse
        self._kept = [not isinstance(cost, float), *x.tolist()], values
        return cost, values[:0]

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except (ModelError, Unsuitable) as error:
            raise ModelError(f"shards[{self.number}]: {error}") from None
