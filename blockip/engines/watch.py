"""Follows a run for the caller: history, progress lines, the callback, the gap and Ctrl-C."""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from blockip._core.limits import Limits
from blockip.engines.run import Run
from blockip.model.costs import Scale
from blockip.model.numbers import Number, to_float
from blockip.model.result import Progress

# Seconds between two progress lines when something has changed, and when nothing has.
_BUSY_INTERVAL = 0.5
_QUIET_INTERVAL = 5.0


def relative_gap(objective: Number | None, bound: Number) -> float:
    """|objective - bound| / |objective|: 0 where they meet, and infinite without a point."""
    if objective == bound:
        return 0.0
    if not objective or abs(bound) == math.inf or abs(objective) == math.inf:
        return math.inf
    return to_float(abs(1 - Fraction(bound) / Fraction(objective)))


class Watch:
    """Turns the changes of a run into `Progress` in the caller's terms."""

    def __init__(
        self,
        run: Run,
        scale: Scale,
        started: float,
        gap: float,
        callback: Callable[[Progress], Any] | None,
        verbose: bool,
    ) -> None:
        self.run, self.scale, self.started = run, scale, started
        self.gap, self.callback, self.verbose = gap, callback, verbose
        self.limits = run.limits
        self.history: list[Progress] = []
        self._printed: Progress | None = None
        self._error: Exception | None = None
        run.on_change = self._changed
        if verbose:
            self.limits.heartbeat = self.show

    def release(self) -> None:
        """Break the reference cycles that hold the run's memory, and raise the callback's error."""
        self.run.on_change = self.limits.heartbeat = None
        if self._error is not None:
            raise self._error

    def progress(self) -> Progress:
        run, scale = self.run, self.scale
        objective = None if run.x is None else scale.objective(run.value)
        bound = scale.objective(run.bound - scale.error if scale.error else run.bound)
        if scale.rounded:
            objective, bound = None if objective is None else to_float(objective), to_float(bound)
        seconds = time.perf_counter() - self.started
        return Progress(seconds, objective, bound, relative_gap(objective, bound), run.method)

    def show(self, always: bool = False) -> None:
        """Print a line of progress on standard error, if one is due."""
        now, last = self.progress(), self._printed
        if last is None:
            _print("seconds", "incumbent", "bound", "gap", "method")
        elif not always:
            same = (now.objective, now.bound, now.method) == (
                last.objective,
                last.bound,
                last.method,
            )
            if now.seconds - last.seconds < (_QUIET_INTERVAL if same else _BUSY_INTERVAL):
                return
        self._printed = now
        gap = "-" if math.isinf(now.gap) else f"{100 * now.gap:.3g}%"
        _print(f"{now.seconds:.2f}", _short(now.objective), _short(now.bound), gap, now.method)

    def _changed(self) -> None:
        now = self.progress()
        self.history.append(now)
        if self.verbose:
            self.show()
        if self._callback_stops(now):
            self.limits.stop("callback")
        if self.gap > 0 and now.gap <= self.gap:
            self.limits.stop("gap")

    def _callback_stops(self, now: Progress) -> bool:
        try:
            return self.callback is not None and bool(self.callback(now))
        except Exception as error:
            # It waits for `release`: on its way up, an engine could take it for one of its own.
            self._error, self.callback = error, None
            return True


@contextmanager
def interrupts_stop(limits: Limits) -> Iterator[None]:
    """Let Ctrl-C end the work at its next check. A second one raises `KeyboardInterrupt`."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def stop(*_: Any) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        limits.stop("interrupt")

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _short(value: Number | None) -> str:
    if value is None or abs(value) == math.inf:
        return "-"
    return (
        str(value) if isinstance(value, int) and abs(value) < 10**17 else f"{to_float(value):.12g}"
    )


def _print(seconds: str, objective: str, bound: str, gap: str, method: str) -> None:
    print(
        f"{seconds:>9} {objective:>19} {bound:>19} {gap:>10}  {method}", file=sys.stderr, flush=True
    )
