"""Graver bases beside 4ti2, and on one thread against all."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import blockip
from bench import processes
from bench.peer_worker import peak_megabytes
from bench.records import Case, Run, Settings, Target
from blockip.formats import fourti2
from blockip.lattice import LimitReached
from blockip.lattice.graver import in_order

PROGRAMS = (["4ti2-graver", "-q"], ["4ti2-zsolve", "-G", "-q"])


def table(*sides: int) -> np.ndarray:
    """All line sums of a table."""
    cells = np.eye(np.prod(sides), dtype=np.int64).reshape(*sides, -1)
    return np.vstack([cells.sum(axis).reshape(-1, cells.shape[-1]) for axis in range(len(sides))])


def partitions(size: int) -> np.ndarray:
    return np.arange(1, size + 1)[None, :]


def homogeneous_partitions(size: int) -> np.ndarray:
    return np.vstack([np.ones(size, np.int64), partitions(size)])


def random_matrix(rows: int, columns: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).integers(0, 8, (rows, columns))


def _ours(matrix: np.ndarray, settings: Settings, threads: int | None, output: Path | None) -> Run:
    name = "blockip" if output else f"blockip, {threads or 'all'} threads"

    def compute() -> int:
        basis = blockip.graver_basis(matrix, time_limit=settings.time_limit, threads=threads)
        if output:
            fourti2.write_rows(output, basis)
        return len(basis)

    def run() -> Run:
        blockip.graver_basis([[1, 2, 3]])
        idle = peak_megabytes()
        try:
            seconds, count = processes.timed(compute)
        except LimitReached:
            return Run(name, settings.time_limit, "limit")
        note = f"{peak_megabytes() - idle:.0f} MB above the idle interpreter"
        return Run(name, seconds, objective=count, note=note)

    return processes.isolated(name, run, 2 * settings.time_limit)


def beside_4ti2(name: str, make: Callable[[], np.ndarray], count: int | None) -> Case:
    """Both sides write the basis to a file. `count` is the size that 4ti2 finds, if known."""
    target = Target(ratio=10)

    def measure(settings: Settings) -> list[Run]:
        with tempfile.TemporaryDirectory() as temporary:
            folder, matrix = Path(temporary), make()
            runs = [ours := _ours(matrix, settings, settings.threads, folder / "ours.gra")]
            if ours.finished and count not in (None, ours.objective):
                ours.fault = f"{ours.objective} elements, not {count}"
            for program in PROGRAMS if settings.peers != () else ():
                if shutil.which(program[0]):
                    fourti2.write_rows(folder / "peer.mat", matrix)
                    limit = settings.peer_limit(ours, target)
                    runs.append(processes.command(program[0], [*program, "peer"], limit, folder))
                    if runs[-1].finished and ours.finished:
                        theirs = in_order(fourti2.read_rows(folder / "peer.gra"))
                        runs[-1].objective = len(theirs)
                        if not np.array_equal(theirs, fourti2.read_rows(folder / "ours.gra")):
                            ours.fault = f"the basis differs from that of {program[0]}"
                    (folder / "peer.gra").unlink(missing_ok=True)
        return runs

    return Case(f"graver {name}", measure, target)


def on_threads(name: str, make: Callable[[], np.ndarray]) -> Case:
    def measure(settings: Settings) -> list[Run]:
        return [_ours(make(), settings, threads, None) for threads in (2, 1)]

    return Case(f"graver {name}, two threads", measure, Target(ratio=1.6))


CASES = [
    beside_4ti2("table 3x3x4", partial(table, 3, 3, 4), 19722),
    *(
        beside_4ti2(f"row 1..{size}", partial(partitions, size), count)
        for size, count in ((12, 9285), (13, 18900), (14, None), (15, None))
    ),
    *(
        beside_4ti2(f"homogeneous 1..{size}", partial(homogeneous_partitions, size), count)
        for size, count in ((12, 8569), (13, 16968))
    ),
    beside_4ti2("random 2x10, seed 1", partial(random_matrix, 2, 10, 1), 12330),
    beside_4ti2("random 2x10, seed 2", partial(random_matrix, 2, 10, 2), 22151),
    beside_4ti2("random 3x9, seed 1", partial(random_matrix, 3, 9, 1), None),
    beside_4ti2("random 3x9, seed 3", partial(random_matrix, 3, 9, 3), None),
    on_threads("row 1..16", partial(partitions, 16)),
    on_threads("random 3x9, seed 1", partial(random_matrix, 3, 9, 1)),
]
