"""The interface of the sources of steps, and the loop that takes them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from blockip.engines.augment.form import Form
from blockip.engines.run import Stalled
from blockip.model import integers
from blockip.model.numbers import Exact

# A Python function that still falls over this many doublings beyond the data is not followed.
_RUNAWAY_BITS = 128


class Move(NamedTuple):
    """The step length * direction, which lowers the cost by `gain`."""

    gain: Exact
    length: int
    direction: np.ndarray


class Source(Protocol):
    """Finds steps in one form.

    If any step improves a feasible point, a Graver element does, by conformal decomposition. So a
    source that has ruled out all Graver elements has proved that the point is optimal.
    """

    def move(self, x: np.ndarray) -> Move | None:
        """An improving step from a feasible point. None proves that there is none."""


def descend(source: Source, x: np.ndarray) -> Iterator[tuple[Move, np.ndarray]]:
    """Each step and the point after it, up to an optimum."""
    while (move := source.move(x)) is not None:
        x = integers.add(x, integers.multiply(move.direction, move.length))
        yield move, x


def doubling(form: Form) -> Iterator[int]:
    """The step lengths 1, 2, 4, ..., until the caller has no use for a longer one."""
    length, bounded = 1, bool((form.has_lower & form.has_upper).all())
    data = (form.lower, form.upper, form.right)
    longest = max(1, *map(integers.magnitude, data)) << _RUNAWAY_BITS
    while bounded or form.values.costs.functions is None or length <= longest:
        yield length
        length *= 2
    raise Stalled(
        f"the objective still falls after a step of 2**{length.bit_length() - 2}; the program "
        "looks unbounded, which the values of a function cannot prove"
    )
