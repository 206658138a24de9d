"""Chooses the writer for a file."""

from __future__ import annotations

import os

from blockip.formats import files
from blockip.formats.decomposition import decomposition_text
from blockip.formats.files import PathLike
from blockip.formats.lp_writer import lp_text
from blockip.formats.mps_writer import mps_text
from blockip.model.errors import ModelError
from blockip.model.problem import Problem

_WRITERS = {".mps": mps_text, ".qps": mps_text, ".lp": lp_text, ".dec": decomposition_text}


def write(problem: Problem, path: PathLike, *, names: bool = True) -> None:
    """Write a model to a file, exactly. An existing file is replaced only by a complete one.

    Parameters
    ----------
    problem : `Problem`, with a linear or quadratic objective
    path : ends in .mps or .lp, or in .dec for the problem's `blocks`; and then in .gz to pack it
    names : bool
        False numbers the rows r0, r1, ... and the columns x0, x1, ..., whatever their names.

    Raises
    ------
    ModelError
        If the format cannot hold the model or one of its names.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.lp")
    ...     write(Problem([[1, 0.5]], row_lower=3, objective=[2, 3], integer=False), path)
    ...     print(path.read_text(), end="")
    Minimize
     obj: + 2 x0 + 3 x1
    Subject To
     r0: + 1 x0 + 0.5 x1 >= 3
    Bounds
    End
    """
    if not isinstance(problem, Problem):
        raise ModelError(f"problem must be a Problem, not {type(problem).__name__}")
    writer = _WRITERS.get(files.suffix(path))
    if writer is None:
        raise ModelError(f"path must end in .mps, .lp or .dec, but is {os.fspath(path)!r}")
    if problem.counts is not None and (problem.counts != 1).any():
        raise ModelError("a file cannot hold the counts of a succinct model's bricks")
    objective = problem.objective
    if writer is not decomposition_text and (objective.hinges or objective.functions is not None):
        raise ModelError("a file can hold only a linear or quadratic objective")
    files.write_text(path, writer(problem, names))
