"""Gomory's group: the linking rows modulo a lattice of moves that cost nothing.

Any choice that meets the linking rows meets them modulo any lattice. So the search in a quotient
is a relaxation, whichever lattice is taken. The choice of lattice decides only whether the search
is small and whether its optimum can be realised.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from blockip.lattice import flint
from blockip.model import integers

# Generators are taken this many at a time, shortest first; a few usually span all the rest.
_GENERATORS = 40
# The lattices to try: the least supply of a move, and whether its opposite needs as much.
_ROOM = ((4, False), (4, True), (1, False), (64, True))


@dataclass(frozen=True, eq=False)
class Quotient:
    """An image v becomes v @ `basis`. The first coordinates count modulo `moduli`."""

    basis: np.ndarray
    moduli: np.ndarray

    @classmethod
    def trivial(cls, r: int) -> Quotient:
        return cls(np.eye(r, dtype=np.int64), np.zeros(0, np.int64))

    def map(self, images: np.ndarray) -> np.ndarray:
        mapped, k = integers.matmul(images, self.basis), len(self.moduli)
        return integers.compact(np.hstack([mapped[:, :k] % self.moduli, mapped[:, k:]]))


def quotients(images: np.ndarray, supply: np.ndarray) -> Iterator[Quotient]:
    """Quotients by the free moves that have room to spare, for several ideas of room."""
    both, label = np.unique(np.vstack([images, -images]), axis=0, return_inverse=True)
    label, opposite = label.reshape(2, -1)
    capped = np.minimum(supply, 10**6).astype(np.float64)
    total = np.bincount(label, capped, minlength=len(both))
    seen = set()
    for least, symmetric in _ROOM:
        roomy = (total[label] >= least) & ((total[opposite] >= least) | (not symmetric))
        generators = both[np.unique(label[roomy])]
        if len(generators):
            lattice, quotient = _quotient(generators)
            key = str(lattice.tolist())
            if key not in seen and quotient.moduli.dtype != object:
                seen.add(key)
                yield quotient


def quotient_by(images: np.ndarray) -> Quotient:
    """The quotient by the lattice of all these images."""
    images = images[(images != 0).any(axis=1)]
    return _quotient(images)[1] if len(images) else Quotient.trivial(images.shape[1])


def _quotient(generators: np.ndarray) -> tuple[np.ndarray, Quotient]:
    """The Hermite basis of the lattice, and the quotient by it."""
    generators = generators[np.argsort(np.abs(generators).sum(axis=1), kind="stable")]
    lattice = generators[:0]
    while True:
        lattice = flint.hermite(np.vstack([lattice, generators[:_GENERATORS]]))
        lattice = lattice[(lattice != 0).any(axis=1)]
        # With U L V = S diagonal, v is in the lattice exactly if v V is in that of S.
        diagonal, _, right = flint.smith(lattice)
        orders = np.diagonal(diagonal)
        finite, free = right[:, : len(orders)][:, orders != 1], right[:, len(orders) :]
        moduli = integers.compact(np.abs(orders[orders != 1]))
        free = flint.lll(free.T).T if free.shape[1] > 1 else free
        quotient = Quotient(integers.compact(np.hstack([finite % moduli, free])), moduli)
        generators = generators[(quotient.map(generators) != 0).any(axis=1)]
        if not len(generators):
            return lattice, quotient
