"""The root of the search, and the multipliers from which its column generation starts."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse as sp

from blockip._core.limits import Limits
from blockip._core.simplex import LpStatus, Simplex
from blockip.engines.configuration.many_rows.nodes import Cell, Node
from blockip.engines.configuration.oracles.pricer import Pricer
from blockip.model import integers, sides
from blockip.structure.bricks import Bricks, BrickTypes

# Beyond this many rows, the ordinary LP costs the dense simplex more than its multipliers save.
_MOST_LP_ROWS = 1500


def root_node(bricks: Bricks, pricer: Pricer) -> Node:
    """All bricks within their bounds, less those that some optimum leaves idle."""
    types, program = bricks.types, bricks.program
    lower, upper = (np.split(side, types.starts[1:-1]) for side in pricer.bounds[:2])
    root = Node(
        tuple(map(Cell, range(len(types)), lower, upper)),
        bricks.counts.astype(object),
        sides.objects(program.row_lower[bricks.linking_rows]),
        sides.objects(program.row_upper[bricks.linking_rows]),
    )
    if not types.costs.is_linear or (types.linking.data < 0).any() or (types.lower < 0).any():
        return root
    # Images only add, so a brick that can idle for free is needed only to reach a lower side, to
    # which it then adds at least 1.
    needed = sum(side for side in root.row_lower if side > 0)
    busy = _any_by_type((types.lower != 0) | (types.costs.linear < 0), types.starts)
    busy |= _any_by_type((types.row_lower > 0) | (types.row_upper < 0), types.row_starts)
    spare = np.flatnonzero(~busy & (root.counts > needed))
    if not len(spare):
        return root
    idle = pricer.points(spare, np.zeros(types.widths[spare].sum(), np.int64))
    return root.fixing(idle, root.counts[spare] - needed)


def lowerable(types: BrickTypes, root: Node) -> tuple[np.ndarray, np.ndarray]:
    """The shrinkable and the droppable columns, as `Cells` defines them."""
    local, linking = types.local, types.linking
    owner = np.repeat(np.arange(len(types)), types.widths)
    row = types.row_starts[owner[local.rows]] + local.indices
    hurts = np.where(
        local.data > 0, sides.finite(types.row_lower)[row], sides.finite(types.row_upper)[row]
    )
    shrinkable = ~_any_by_type(hurts, local.indptr)
    capped = (linking.data < 0) | sides.finite(root.row_upper)[linking.indices]
    droppable = shrinkable & ~_any_by_type(capped, linking.indptr)
    droppable &= (types.costs.linear >= 0) & ~types.costs.curved()
    return shrinkable.view(np.uint8), droppable.view(np.uint8)


def ordinary_lp(types: BrickTypes, root: Node, limits: Limits) -> tuple[np.ndarray, float]:
    """The multipliers and the value of the LP relaxation with one mean brick for each type."""
    r, height = len(root.row_lower), int(types.row_starts[-1])
    if r + height > _MOST_LP_ROWS:
        return np.zeros(r), -math.inf
    owner = np.repeat(np.arange(len(types)), types.widths)
    counts = root.counts.astype(float)
    scale = max(counts.max(), 1)
    shares = counts[owner] / scale
    local, linking = types.local, types.linking
    rows = np.r_[linking.indices, r + types.row_starts[owner[local.rows]] + local.indices]
    entries = np.r_[linking.data * shares[linking.rows], local.data]
    A = sp.csr_array((entries, (rows, np.r_[linking.rows, local.rows])), (r + height, len(owner)))
    lp = Simplex()
    lp.limits = limits
    lp.load(
        *(A.indptr.astype(np.int64), A.indices.astype(np.int64), A.data),
        np.r_[root.row_lower.astype(float) / scale, sides.floats(types.row_lower)],
        np.r_[root.row_upper.astype(float) / scale, sides.floats(types.row_upper)],
        *(sides.floats(types.lower), sides.floats(types.upper), types.costs.linear * shares),
    )
    if lp.solve() != LpStatus.LP_OPTIMAL:
        return np.zeros(r), -math.inf
    return lp.duals()[:r], lp.objective * scale


def _any_by_type(mask: np.ndarray, starts: np.ndarray) -> np.ndarray:
    return np.asarray(integers.segment_sums(np.asarray(mask, np.int64), starts) > 0)
