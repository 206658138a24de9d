"""Gives one engine a share of a run's time, so that another can follow it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from blockip._core.limits import LimitReached
from blockip.engines.run import Run, Stalled


class TurnOver(Stalled):
    """The seconds of a turn are used up, and the run still has time."""


@contextmanager
def turn(run: Run, seconds: float | None, *, impatient: bool) -> Iterator[None]:
    """Narrow the run's limits to this many seconds. If `impatient`, a lack of memory stalls."""
    limits, was_impatient = run.limits, run.impatient
    run.limits, run.impatient = limits if seconds is None else limits.within(seconds), impatient
    try:
        yield
    except LimitReached as limit:
        limits.check()
        if limit.reason == "memory" and impatient:
            raise Stalled("it would outgrow the memory") from None
        if limit.reason != "time" or seconds is None:
            raise
        raise TurnOver(f"it did not finish within {seconds:.2g} s") from None
    finally:
        run.limits, run.impatient = limits, was_impatient
