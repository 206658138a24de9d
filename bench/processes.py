"""Runs one thing at a time in a process of its own, and measures its time and peak memory."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from bench.peer_worker import peak_megabytes
from bench.records import Run

T = TypeVar("T")

# Quick work is repeated, because one timing of it is mostly noise and first-call imports.
REPEATS, REPEAT_SECONDS = 5, 3.0

# A child inherits its parent's peak memory, so a bare interpreter starts the command.
_LAUNCHER = """
import os, sys, time
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
start = time.perf_counter()
_, code, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ,
                                          file_actions=quiet), 0)
print(time.perf_counter() - start, usage.ru_maxrss, code)
"""


class ChildFailed(RuntimeError):
    """The function that `forked` ran raised an exception, or its process died."""


def timed(function: Callable[[], T], repeats: int = REPEATS) -> tuple[float, T]:
    """The median wall time of up to `repeats` calls within a few seconds, and the last value."""
    times: list[float] = []
    while True:
        start = time.perf_counter()
        value = function()
        times.append(time.perf_counter() - start)
        if len(times) >= repeats or sum(times) + times[-1] > REPEAT_SECONDS:
            return statistics.median_low(times), value
        del value


def forked(function: Callable[[], T], timeout: float | None = None) -> T:
    """The value of `function()` in a child process. It raises `TimeoutError` or `ChildFailed`."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def child() -> None:
        try:
            sender.send((True, function()))
        except Exception as error:
            sender.send((False, f"{type(error).__name__}: {error}"))

    process = context.Process(target=child)
    process.start()
    sender.close()
    try:
        if not receiver.poll(timeout):
            raise TimeoutError
        succeeded, value = receiver.recv()
    except EOFError:
        process.join()
        raise ChildFailed(f"the process ended with code {process.exitcode}") from None
    finally:
        process.kill()
        process.join()
        receiver.close()
    if not succeeded:
        raise ChildFailed(value)
    return value


def isolated(solver: str, function: Callable[[], Run], timeout: float) -> Run:
    """The `Run` that `function` returns in a child process, with that process's peak memory."""

    def measured() -> Run:
        run = function()
        run.megabytes = run.megabytes or peak_megabytes()
        return run

    try:
        return forked(measured, timeout)
    except TimeoutError:
        return Run(solver, timeout, "limit", note="killed")
    except ChildFailed as error:
        return Run(solver, 0.0, "error", note=str(error))


def command(solver: str, arguments: Sequence[Any], timeout: float, cwd: Path | None = None) -> Run:
    """The time and the peak memory of another program, which is killed after `timeout` seconds."""
    launcher = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, arguments)]
    with session(launcher, cwd=cwd, stderr=subprocess.PIPE) as process:
        try:
            output, errors = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            return Run(solver, timeout, "limit")
    if process.returncode or int(output.split()[2]):
        return Run(solver, 0.0, "error", note=last_line(errors))
    seconds, peak, _ = output.split()
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return Run(solver, float(seconds), megabytes=int(peak) / unit)


@contextlib.contextmanager
def session(arguments: Sequence[str], **options: Any) -> Any:
    """A started program with its output piped. It and its children do not outlive the block."""
    with subprocess.Popen(
        arguments, stdout=subprocess.PIPE, text=True, start_new_session=True, **options
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def last_line(text: str) -> str:
    return (text.strip().splitlines() or ["it failed without a message"])[-1]
