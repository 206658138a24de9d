"""The cone of a small matrix D: its bases, its facets, and the chambers that the bases cut out."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from blockip._core import arrange
from blockip.engines.run import Stalled
from blockip.lattice import flint
from blockip.lattice.kernel import kernel_basis
from blockip.model import integers
from blockip.structure.bricks import keys

# Each choice of columns costs one exact solve, and this many take a fraction of a second.
_MOST_CHOICES = 4000


@dataclass(frozen=True, eq=False)
class Basis:
    """D u = b has the solution u[columns] = inverse @ b / denominator, and 0 elsewhere.

    It is not negative exactly if the cone's forms with the indices `forms` are not negative at b.
    """

    columns: np.ndarray
    inverse: np.ndarray
    denominator: int
    forms: list[int]


class Cone:
    """The right-hand sides b for which D u = b has a real solution u >= 0.

    Those have equations @ b == 0. All else is about `matrix`, the independent `rows` of D, and
    about these rows of b.
    """

    def __init__(self, matrix: np.ndarray) -> None:
        self.rows = flint.rref(matrix.T)[2]
        self.equations = kernel_basis(matrix.T)
        self.matrix = matrix[self.rows]
        height, width = self.matrix.shape
        if math.comb(width, height) > _MOST_CHOICES:
            raise Stalled("a block has too many rows and bounds for its bases to be listed")
        self.bases: list[Basis] = []
        numbers: dict[tuple[int, ...], int] = {}
        identity = np.eye(height, dtype=np.int64)
        for choice in itertools.combinations(range(width), height):
            columns = np.array(choice, np.int64)
            solved = flint.solve(self.matrix[:, columns], identity) if height else (identity, 1)
            if solved is not None:
                forms = [numbers.setdefault(tuple(_primitive(f)), len(numbers)) for f in solved[0]]
                self.bases.append(Basis(columns, solved[0], solved[1], forms))
        self.forms = integers.compact(list(numbers)).reshape(len(numbers), height)
        self.facets = self.forms[(integers.matmul(self.forms, self.matrix) >= 0).all(axis=1)]

    @property
    def bounds_solutions(self) -> bool:
        """Whether D u = b has finitely many solutions: some form is positive on every column."""
        return bool((integers.matmul(self.facets, self.matrix).sum(axis=0) > 0).all())

    def feasible_bases(self, rights: np.ndarray) -> np.ndarray:
        """For each row of `rights` and each basis, whether its solution is not negative."""
        signs = np.asarray(integers.matmul(rights, self.forms.T) >= 0, bool)
        return np.column_stack([signs[:, basis.forms].all(axis=1) for basis in self.bases])

    def chamber(self, bases: list[Basis]) -> tuple[np.ndarray, list[np.ndarray]]:
        """The forms and the extreme rays of the cone of the b that suit all these bases."""
        forms = self.forms[sorted({k for basis in bases for k in basis.forms})].astype(object)
        cut = self.forms[bases[0].forms].astype(object)
        rays = list(self.matrix[:, bases[0].columns].T.astype(object))
        for form in forms:
            # Double description: a new ray lies between two that span a face of dimension two.
            zeros = [frozenset(np.flatnonzero(cut @ ray == 0).tolist()) for ray in rays]
            values = [form @ ray for ray in rays]
            kept = [ray for ray, value in zip(rays, values) if value >= 0]
            for a, b in itertools.permutations(range(len(rays)), 2):
                if values[a] > 0 > values[b] and sum(zeros[a] & zeros[b] <= z for z in zeros) == 2:
                    kept.append(values[a] * rays[b] - values[b] * rays[a])
            rays, cut = kept, np.vstack([cut, form])
        return forms, [np.array(_primitive(ray), object) for ray in rays]

    def vertices(self, bases: list[Basis], right: np.ndarray) -> tuple[np.ndarray, int]:
        """The distinct solutions of these bases, as rows over one denominator."""
        denominator = math.lcm(*(basis.denominator for basis in bases))
        points = np.zeros((len(bases), self.matrix.shape[1]), object)
        for point, basis in zip(points, bases):
            point[basis.columns] = basis.inverse @ right * (denominator // basis.denominator)
        return points[distinct_rows(points)[1]], denominator


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row that exactly the equal ones share, and the first row with each."""
    return arrange.label_equal([(np.arange(len(rows) + 1) * rows.shape[1], keys(rows.ravel()))])


def _primitive(vector: np.ndarray) -> list[int]:
    entries = vector.tolist()
    divisor = math.gcd(*entries)
    return [entry // divisor for entry in entries]
