"""Memory over many solves, and how soon each engine stops at its time limit."""

from __future__ import annotations

import gc
import itertools
import os
import time
from pathlib import Path

import blockip
from bench import processes
from bench.records import Case, Run, Settings, Target
from bench.tour import TOUR, Stop

SOLVES, WARM_UP = 10_000, 1000
# The allocator's own drift. A leak of 500 bytes a solve is more.
FLAT_MEGABYTES = 4
# A search that is not cut short sooner gets this long, so that the case takes a few minutes.
SECONDS_EACH = 0.05
TIME_LIMITS = (0.1, 0.3, 1.0, 2.5)


def _resident_megabytes() -> float:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def _many_solves(settings: Settings) -> list[Run]:
    """Every engine in turn. One solve in three is stopped by its callback."""

    def run() -> Run:
        models = [(stop.make(stop.small), stop.method) for stop in TOUR.values()]
        started, readings = time.perf_counter(), []
        for k, (problem, method) in zip(range(SOLVES), itertools.cycle(models)):
            problem.memory.clear()
            callback = None if k // len(models) % 3 else lambda progress: True
            blockip.solve(
                problem, method, SECONDS_EACH, threads=settings.threads, callback=callback
            )
            if (k + 1) % WARM_UP == 0:
                readings.append(_resident_megabytes())
        note = (
            f"resident: {readings[0]:.1f} MB after {WARM_UP} solves, {readings[-1]:.1f} at the end"
        )
        fault = "the memory grows" if readings[-1] - readings[0] > FLAT_MEGABYTES else ""
        return Run("blockip", time.perf_counter() - started, note=note, fault=fault)

    return [processes.isolated("blockip", run, 2 * SOLVES * SECONDS_EACH)]


def _overrun(name: str, stop: Stop) -> Case:
    """The time reported is the most by which a solve ran over its limit."""

    def measure(settings: Settings) -> list[Run]:
        def run() -> Run:
            blockip.solve(stop.make(stop.small), stop.method)
            problem, overruns = stop.make(stop.large), []
            for limit in TIME_LIMITS:
                problem.memory.clear()
                result = blockip.solve(problem, stop.method, limit, threads=settings.threads)
                overruns.append((max(result.seconds - limit, 0), limit))
            worst, limit = max(overruns)
            return Run("blockip", worst, note=f"over a limit of {limit} s")

        return [processes.isolated("blockip", run, settings.time_limit)]

    return Case(f"overrun, {name}", measure, Target(seconds=1))


CASES = [
    Case(f"memory over {SOLVES} solves", _many_solves),
    *itertools.starmap(_overrun, TOUR.items()),
]
