"""Reading large files, beside the reader of HiGHS, which rounds every number to a double."""

from __future__ import annotations

import tempfile
from pathlib import Path

import highspy
import numpy as np

import blockip
from bench import families
from bench.cases import as_problem
from bench.processes import forked, isolated, timed
from bench.records import Case, Run, Settings, Target

# This many bricks of the n-fold family make an MPS file of just over 100 MB.
BRICKS = 110_000


def _problem(measured: bool) -> blockip.Problem:
    instance = families.shuffled(families.nfold(BRICKS, 1), 1)
    if measured:
        instance.A.data = instance.A.data * np.random.default_rng(1).random(instance.A.nnz).round(9)
        instance.A.data = instance.A.data.round(9)
    return as_problem(instance)


def _highs_reads(path: Path) -> int:
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    return highs.getNumCol()


def reading(name: str, file: str, measured: bool = False) -> Case:
    def write(path: Path) -> int:
        problem = _problem(measured)
        blockip.write(problem, path)
        return problem.shape[1]

    def measure(settings: Settings) -> list[Run]:
        readers = {"blockip": lambda path: blockip.read(path).shape[1], "HiGHS": _highs_reads}
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, file)
            columns = forked(lambda: write(path))

            def run(solver: str) -> Run:
                seconds, found = timed(lambda: readers[solver](path))
                fault = "" if found == columns else f"it read {found} of {columns} columns"
                return Run(solver, seconds, fault=fault, note=f"{path.stat().st_size / 1e6:.0f} MB")

            solvers = ["blockip"] if settings.peers == () else readers
            return [isolated(s, lambda s=s: run(s), settings.time_limit) for s in solvers]

    return Case(name, measure, Target(ratio=1))


CASES = [
    reading("read 100 MB of MPS", "model.mps"),
    reading("read it with nine decimal places", "model.mps", measured=True),
    reading("read it as LP", "model.lp"),
]
