"""The "augment" method with its choices laid open: for watching steps and for reusing a basis."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from blockip.engines.augment.options import BASIS, OPTIONS, Options, Step
from blockip.model.errors import ModelError
from blockip.model.problem import Problem
from blockip.model.result import Result
from blockip.solve import solve

__all__ = ["Augmenter", "Step"]

_SOURCES = ("auto", "listed", "dual", "primal")
_RULES = ("halfling", "best")


class Augmenter:
    """Solves problems by augmentation, and keeps the Graver basis from one to the next.

    Parameters
    ----------
    source : "auto", "listed", "dual" or "primal"
        Steps come from the listed Graver basis, from the dynamic program along a tree of rows,
        or from the search along a tree of columns. The tree is the problem's `blocks` if they
        have that shape, and otherwise it is detected.
    rule : "halfling" or "best"
        The best step of a length 1, 2, 4, ..., or of any length. With a source other than
        "listed", "best" needs a linear objective.
    proximity : bool
        Solve the relaxation first, and stay near its optimum.
    on_step : function
        Gets each `Step`.

    Examples
    --------
    >>> steps = []
    >>> augmenter = Augmenter("listed", "best", proximity=False, on_step=steps.append)
    >>> coins = Problem([[1, 5, 7]], row_lower=24, row_upper=24, objective=1)
    >>> augmenter.solve(coins, start=[24, 0, 0]).x
    array([0, 2, 2])
    >>> [step.objective for step in steps]
    [6, 4]
    >>> augmenter.solve(coins.replace(row_lower=10**12, row_upper=10**12)).objective
    142857142858
    """

    def __init__(
        self,
        source: str = "auto",
        rule: str = "halfling",
        *,
        proximity: bool = True,
        on_step: Callable[[Step], Any] | None = None,
    ) -> None:
        for name, value, choices in (("source", source, _SOURCES), ("rule", rule, _RULES)):
            if not isinstance(value, str) or value not in choices:
                raise ModelError(f"{name} must be one of {', '.join(choices)}; not {value!r}")
        if on_step is not None and not callable(on_step):
            raise ModelError(f"on_step must be callable, not {type(on_step).__name__}")
        self._options = Options(source, rule == "best", bool(proximity), on_step)
        self._memory: dict[str, Any] = {}

    @property
    def basis(self) -> np.ndarray | None:
        """The Graver basis that was last listed, or None.

        With the source "listed" it is that of A, with one more column for the activity of each
        inequality. It is computed again only when that matrix changes.
        """
        return self._memory[BASIS].elements.copy() if BASIS in self._memory else None

    def solve(self, problem: Problem, **options: Any) -> Result:
        """`blockip.solve` with `method="augment"`, and any of its other options."""
        if "method" in options:
            raise ModelError('an Augmenter takes no method: it is always "augment"')
        if isinstance(problem, Problem):
            problem = copy.copy(problem.written_out())
            problem.memory = {**self._memory, OPTIONS: self._options}
        try:
            return solve(problem, "augment", **options)
        finally:
            if BASIS in getattr(problem, "memory", {}):
                self._memory[BASIS] = problem.memory[BASIS]
