"""Pictures of models, solves and plans. They need matplotlib, which is the extra "plot".

Each function returns a matplotlib `Figure`, which a notebook shows and `savefig` writes. To get a
window, pass `figure=pyplot.figure()`.
"""

from blockip.extras import require

require("matplotlib", "plot")

from blockip.pictures.history import progress  # noqa: E402
from blockip.pictures.plans import cutting_plan, schedule  # noqa: E402
from blockip.pictures.sparsity import matrix  # noqa: E402
from blockip.pictures.tree import block_tree  # noqa: E402

__all__ = ["block_tree", "cutting_plan", "matrix", "progress", "schedule"]
