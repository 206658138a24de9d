"""Merges equal blocks. They have the same best point, so one with all their costs stands in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blockip._core.arrange import label_equal
from blockip.engines.scenario.stages import ENDLESS, Stages
from blockip.model import integers

# Sorting the blocks' rows and columns pays only if at most this share of the blocks may be left.
_WORTHWHILE_SHARE = 0.95


def merge_equal_blocks(stages: Stages) -> tuple[Stages, np.ndarray] | None:
    """Stages of different blocks, and the column of theirs that each given column follows."""
    count, first, matrix = len(stages.tops), stages.first, stages.matrix
    if count < 2 or integers.magnitude(stages.cost) * count >= ENDLESS:
        return None
    nodes = np.arange(len(stages.end))
    node_starts = np.append(stages.tops, len(nodes))
    top = np.r_[0, np.repeat(stages.tops, np.diff(node_starts))]
    row_node = np.repeat(nodes, np.diff(stages.row_start))
    column_node = np.repeat(nodes, np.diff(stages.column_start))

    # Hashes that do not depend on the order of a block's rows and columns propose such an order.
    by_column = _mixed(stages.cost, stages.lower, stages.upper, (nodes - top)[column_node])
    by_column[:first] = _mixed(np.arange(first))
    by_row = _mixed(stages.row_lower, stages.row_upper)
    by_row += _sums(_mixed(matrix.data, by_column[matrix.indices]), matrix.indptr)
    by_block = _sums(_mixed(by_row), stages.block_rows) + _sums(by_column, stages.block_columns)
    if len(np.unique(by_block)) > _WORTHWHILE_SHARE * count:
        return None
    by_column += _sums(_mixed(matrix.T.data, by_row[matrix.T.indices]), matrix.T.indptr)
    by_column[:first] = np.arange(first)
    rows, columns = np.lexsort((by_row, row_node)), np.lexsort((by_column, column_node))
    stages = stages.reordered(rows, columns)

    # The comparison itself is exact. A block counts its own columns from `first`.
    matrix, starts = stages.matrix.T.T, stages.block_columns
    shift = (stages.column_start[top] - first)[row_node][matrix.rows]
    local = np.where(matrix.indices < first, matrix.indices, matrix.indices - shift)
    entries = matrix.indptr[stages.block_rows]
    per_node = (stages.end - nodes, np.diff(stages.row_start), np.diff(stages.column_start))
    per_row = (stages.row_lower, stages.row_upper, matrix.row_lengths)
    per_column = (stages.cost, stages.lower, stages.upper, stages.integer.astype(np.int64))
    kind, kept = label_equal(
        [(node_starts, values) for values in per_node]
        + [(stages.block_rows, values) for values in per_row]
        + [(starts, values) for values in per_column]
        + [(entries, local), (entries, matrix.data)]
    )
    merged = stages.part(kept, with_first_rows=True)
    copies = np.repeat(np.r_[1, np.bincount(kind)], np.diff(np.r_[0, merged.block_columns]))
    sources = np.empty_like(columns)
    later = integers.ranges(merged.block_columns[kind], np.diff(starts))
    sources[columns] = np.r_[np.arange(first), later]
    return replace(merged, cost=merged.cost * copies), sources


def _mixed(*parts: np.ndarray) -> np.ndarray:
    """A hash of each position of some arrays of machine integers."""
    value = np.zeros(len(parts[0]), np.uint64)
    for part in parts:
        value = (value + part.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        value ^= value >> np.uint64(29)
    return value


def _sums(values: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """The sums of runs of hashes, which are meant to wrap around."""
    return np.diff(np.concatenate([np.zeros(1, np.uint64), np.cumsum(values)])[starts])
