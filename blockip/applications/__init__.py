"""Ready-made models, stated and answered in their own terms.

Every function passes further keywords, such as `time_limit`, on to `blockip.solve`.
"""

from blockip.applications.capacity import CapacityPlan, plan_capacity
from blockip.applications.cutting import CuttingPlan, Packing, bin_packing, cutting_stock
from blockip.applications.elections import Bribery, bribery
from blockip.applications.flows import Flow, multicommodity_flow, transportation
from blockip.applications.scheduling import Schedule, makespan, weighted_completion_time
from blockip.applications.strings import Centre, closest_string
from blockip.applications.tables import (
    CellBounds,
    NearestTable,
    cell_bounds,
    line_sums,
    nearest_table,
)

__all__ = [
    "Bribery",
    "CapacityPlan",
    "CellBounds",
    "Centre",
    "CuttingPlan",
    "Flow",
    "NearestTable",
    "Packing",
    "Schedule",
    "bin_packing",
    "bribery",
    "cell_bounds",
    "closest_string",
    "cutting_stock",
    "line_sums",
    "makespan",
    "multicommodity_flow",
    "nearest_table",
    "plan_capacity",
    "transportation",
    "weighted_completion_time",
]
