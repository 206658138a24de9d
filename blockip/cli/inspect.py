"""`blockip inspect`."""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

import blockip
from blockip._core.limits import Limits
from blockip.cli import common
from blockip.formats.files import atomic_output
from blockip.model.errors import ModelError
from blockip.model.numbers import Rationals
from blockip.model.problem import Problem
from blockip.model.program import normalise
from blockip.solve import plan
from blockip.structure.detection import find_structure
from blockip.structure.preconditioning import hidden_structure
from blockip.structure.structure import Structure

HELP = "Show a model's sizes, its block structure, and the engine that it would get."


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=common.MODEL_HELP)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="PICTURE",
        help="draw the matrix before and after reordering, as .png, .svg or .pdf; "
        "by default in the current folder, under the model's name",
    )


def run(args: argparse.Namespace) -> int:
    problem = blockip.read(args.file)
    chosen, sizes = plan(problem), _sizes(problem)
    structures = _before_and_after(problem) or {"structure": chosen.structure}
    if args.plot is not None:
        _plot(problem, Path(args.plot or Path(args.file).name.partition(".")[0] + ".png"))
    if args.json:
        engine = {"method": chosen.method, "reason": chosen.reason}
        summaries = {key: _summary(structure) for key, structure in structures.items()}
        print(json.dumps({**sizes, **summaries, **engine}))
        return common.ANSWERED
    common.print_fields(
        {
            "name": problem.name if problem.name.isprintable() else repr(problem.name),
            "objective": f"{'maximise' if problem.maximize else 'minimise'}, {sizes['objective']}",
            "rows": "{rows:,} ({equations:,} equations)".format(**sizes),
            "columns": "{columns:,} ({integer:,} integer, {binary:,} of them binary)".format(
                **sizes
            ),
            "nonzeros": f"{sizes['nonzeros']:,}{_span(problem)}",
            **{key: f"{structure}\n{structure.reason}" for key, structure in structures.items()},
            "engine": f"{chosen.method}: {chosen.reason}",
        }
    )
    return common.ANSWERED


def _before_and_after(problem: Problem) -> dict[str, Structure]:
    """The structure as written and after row operations, if those uncover one."""
    if problem.blocks is not None:
        return {}
    program, limits = normalise(problem, may_round=True)[0], Limits()
    written = find_structure(program, limits)
    found = hidden_structure(program, written, limits)
    return {} if found is None else {"structure": written, "preconditioned": found[1]}


def _plot(problem: Problem, path: Path) -> None:
    kind = path.suffix.lower()
    if kind not in (".png", ".svg", ".pdf"):
        raise ModelError(f"--plot writes .png, .svg or .pdf, not {str(path)!r}")
    try:
        from blockip import pictures
    except ModuleNotFoundError as error:
        raise ModelError(f"--plot: {error}") from None
    with atomic_output(path) as file:
        pictures.matrix(problem).savefig(file, format=kind[1:])
    print(f"wrote {path}", file=sys.stderr)


def _sizes(problem: Problem) -> dict[str, Any]:
    binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    return {
        "name": problem.name,
        "maximize": problem.maximize,
        "objective": problem.objective.kind,
        "rows": problem.shape[0],
        "equations": int((problem.row_lower == problem.row_upper).sum()),
        "columns": problem.shape[1],
        "integer": int(problem.integer.sum()),
        "binary": int(binary.sum()),
        "nonzeros": problem.matrix.nnz,
    }


def _span(problem: Problem) -> str:
    if not problem.matrix.nnz:
        return ""
    sizes = np.abs(problem.matrix.data)
    ends = np.array([sizes.min(), sizes.max()], sizes.dtype)
    return " (of magnitude {:g} to {:g})".format(*Rationals(ends, problem.denominator).floats())


def _summary(structure: Structure) -> dict[str, Any]:
    return {
        "kind": structure.kind,
        "blocks": structure.n_blocks,
        "linking_rows": len(structure.linking_rows),
        "linking_columns": len(structure.linking_columns),
        "depth": structure.depth,
        "height": structure.height,
    }
