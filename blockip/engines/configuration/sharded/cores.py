"""Joins the brick types that the shards have sent into one program, and deals out its point."""

from __future__ import annotations

import numpy as np

from blockip.engines.configuration.sharded.shard import Core
from blockip.model import integers, sides
from blockip.model.blocks import BlockTree
from blockip.model.matrix import Matrix
from blockip.model.program import Program
from blockip.model.succinct import Mixture, Repeats
from blockip.structure.bricks import BrickTypes


class Joined:
    """The n-fold of the cores, with all other bricks fixed. Those cost `constant`."""

    def __init__(self, cores: list[Core], low: np.ndarray, high: np.ndarray) -> None:
        self.cores = cores
        self.types = types = _end_to_end([core.types for core in cores])
        self.counts = counts = np.concatenate([core.counts for core in cores])
        rest = np.sum([core.rest.astype(object) for core in cores], axis=0)
        self.constant, taken = int(rest[0]), integers.compact(-rest[1:])
        r, nodes = len(low), np.arange(1, len(types) + 1)
        self.tree = BlockTree(
            np.r_[-1, np.zeros(len(types), np.int64)],
            np.r_[np.zeros(r, np.int64), np.repeat(nodes, types.heights)],
            np.repeat(nodes, types.widths),
        )
        linking, local = types.linking, types.local
        first_rows = np.repeat(r + types.row_starts[:-1], types.widths)
        matrix = Matrix.from_entries(
            (len(self.tree.row_node), len(types.lower)),
            np.r_[linking.indices, local.indices + first_rows[local.rows]],
            np.r_[linking.rows, local.rows],
            np.r_[linking.data, local.data],
        )
        is_free = ~(sides.finite(low) | sides.finite(high))
        if is_free.any():
            matrix = matrix.keeping(~np.isin(matrix.rows, np.flatnonzero(is_free)))
        self.program = Program(
            matrix,
            sides.concatenate([sides.shifted(low, taken), types.row_lower]),
            sides.concatenate([sides.shifted(high, taken), types.row_upper]),
            types.lower,
            types.upper,
            types.integer,
            types.costs,
            Repeats(self.tree, counts) if (counts != 1).any() else None,
        )

    def dealt(self, x: np.ndarray | Mixture) -> list[Mixture]:
        """A point of the program shard by shard, in the shards' own numbering of types."""
        if not isinstance(x, Mixture):
            x = Mixture(np.arange(len(self.types)), self.counts, x)
        order, widths = np.argsort(x.blocks, kind="stable"), self.types.widths[x.blocks]
        firsts = integers.offsets(np.array([len(core.index) for core in self.cores]))
        entries = np.split(order, np.searchsorted(x.blocks[order], firsts[1:-1]))
        starts = integers.offsets(widths)
        return [
            Mixture(
                core.index[x.blocks[own] - first],
                x.counts[own],
                x.values[integers.ranges(starts[own], widths[own])],
            )
            for core, first, own in zip(self.cores, firsts, entries)
        ]


def _end_to_end(parts: list[BrickTypes]) -> BrickTypes:
    """Joined in pairs, so that no type is copied once for every shard."""
    while len(parts) > 1:
        pairs = [first.followed_by(second) for first, second in zip(parts[::2], parts[1::2])]
        parts = pairs + parts[2 * len(pairs) :]
    return parts[0]
