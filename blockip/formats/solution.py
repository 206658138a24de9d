"""Writes solutions in the layout of MIPLIB: the objective, then a name and a value on each line."""

from __future__ import annotations

import itertools

from blockip.formats import files
from blockip.formats.files import PathLike
from blockip.formats.spelling import decimal, joined, texts
from blockip.model.numbers import Number, to_float
from blockip.model.result import Result, Status


def write_solution(
    path: PathLike, names: list[str] | None, result: Result, *, fractions: bool
) -> None:
    """Write every column's value. Without a point the file holds only the status.

    A value that no decimal spells is written as p/q with `fractions`, else as the nearest float.
    """

    def spell(value: Number) -> str:
        if isinstance(value, float):
            return repr(value + 0.0)
        return decimal(value) or (str(value) if fractions else repr(to_float(value)))

    head = f"# {result.status}, proof {result.proof}\n"
    point = result.x if result.exact_x is None else result.exact_x
    if point is None or result.objective is None:
        files.write_text(path, head + "=infeas=\n" * (result.status == Status.INFEASIBLE))
        return
    names = names or [f"x{j}" for j in range(len(point))]
    spelled = {value: spell(value) for value in set(point.tolist())}
    lines = joined(texts(names), " ", texts([spelled[value] for value in point.tolist()]), "\n")
    files.write_text(path, itertools.chain([head, f"=obj= {spell(result.objective)}\n"], lines))
