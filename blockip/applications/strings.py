"""Closest string. Positions at which the strings agree in the same way are equal bricks."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from blockip.applications.common import Answer, sequences
from blockip.model import display
from blockip.model.bricks import Brick, nfold
from blockip.model.errors import ModelError
from blockip.solve import solve


@dataclass(frozen=True, eq=False, repr=False)
class Centre(Answer):
    """`string` and its Hamming `distances` from the given ones; `objective` is the largest."""

    string: str | list[Hashable] | None
    distances: list[int] | None

    _quantity = "largest distance"

    def _rows(self) -> display.Table:
        return [("string", "distance"), *enumerate(self.distances or [])]


def closest_string(strings: Sequence[Sequence[Hashable]], **options: Any) -> Centre:
    """The string whose largest Hamming distance from the given ones is least.

    The strings have one length, and may be any sequences of hashable letters.

    Examples
    --------
    >>> centre = closest_string(["ACGTA", "ACCTT", "TCGTT"])
    >>> centre.string, centre.distances
    ('ACGTT', [1, 1, 1])
    """
    strings = sequences(strings, "strings", "string")
    length = len(strings[0])
    for k, string in enumerate(strings):
        if len(string) != length:
            raise ModelError(f"string {k} has {len(string)} letters, but string 0 has {length}")
    # A pattern gives, for each string, the first string that has the same letter there.
    positions: dict[tuple[int, ...], list[int]] = {}
    for position, letters in enumerate(zip(*strings)):
        positions.setdefault(tuple(map(letters.index, letters)), []).append(position)
    donors = [sorted(set(pattern)) for pattern in positions]
    bricks = [
        Brick(
            np.array(pattern)[:, None] != choices,
            np.ones((1, len(choices)), np.int64),
            row_lower=1,
            row_upper=1,
            upper=1,
            count=len(places),
        )
        for (pattern, places), choices in zip(positions.items(), donors)
    ]
    radius = Brick(np.full((len(strings), 1), -1), upper=length, objective=1)
    result = solve(nfold([*bricks, radius], row_upper=0), **options)
    if result.configurations is None:
        return Centre._of(result, None, None)

    centre: list[Any] = [None] * length
    waiting = list(positions.values())
    for brick, point, count in result.configurations:
        for _ in range(count if brick < len(bricks) else 0):
            position = waiting[brick].pop()
            centre[position] = strings[donors[brick][int(point.argmax())]][position]
    distances = [sum(1 for a, b in zip(centre, string) if a != b) for string in strings]
    text = "".join(centre) if all(isinstance(string, str) for string in strings) else centre
    return Centre(
        result.status, result.proof, max(distances), result.bound, result, text, distances
    )
