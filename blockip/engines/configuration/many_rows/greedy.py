"""A first point for packing models: fill one brick after another as well as possible."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from blockip._core.tableau import Place
from blockip.engines.configuration.many_rows.master import Master, Start
from blockip.model import sides

# Dear items get a little more than their worth, so that the easy ones are left for the end.
_PREFERENCE = 0.03
# Rows that the ordinary LP leaves unpriced count for this share of the dearest.
_LEAST_WORTH = 1e-4
# Each brick is used as often as it fits, so that about two for each row are enough.
_STEPS_PER_ROW = 4


def fill_greedily(master: Master) -> Start:
    """Offer the packing, if the bricks are equal knapsacks that only add to the linking rows.

    Returns the first start of the master, with the packing's configurations.
    """
    types, node, first = master.bricks.types, master.root, master.first
    packs = master.pricer.only_knapsacks and node.counts.sum() >= 2 * len(types)
    if not packs or (types.linking.data < 0).any() or (types.lower != 0).any():
        return first
    worth = np.abs(first.centre)
    worth = np.maximum(worth / worth.max(), _LEAST_WORTH) if worth.any() else worth + 1
    worth **= 1 + _PREFERENCE
    used = []
    for _ in range(_STEPS_PER_ROW * len(worth)):
        master.check_limits()
        wanted = node.row_lower > 0
        if not wanted.any():
            rest = np.flatnonzero(node.counts)
            idle = master.pricer.points(rest, np.zeros(types.widths[rest].sum(), np.int64))
            master.offer_fixed(node.fixing(idle, node.counts[rest]) if len(rest) else node)
            break
        numbers, points = master.fullest(node, worth * wanted)
        gains = points.images @ (worth * wanted)
        if not gains.any():
            break
        k = int((gains / np.maximum(points.costs, 1e-9)).argmax())
        image = points.images[k].astype(object)
        limit = np.where(wanted, node.row_lower, node.row_upper)
        rows = (image > 0) & sides.finite(limit)
        amount = min(max((limit[rows] // image[rows]).min(), 1), node.counts[points.types[k]])
        node = node.fixing(points.take(np.array([k])), np.array([amount], object))
        used.append(numbers[k])
    places = np.full(len(used), Place.AT_LOWER, np.uint8)
    return replace(first, numbers=np.array(used, np.int64), places=places)
