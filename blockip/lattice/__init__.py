"""Integer kernels, Graver bases, circuits and norm bounds."""

from blockip._core.limits import LimitReached
from blockip.lattice.circuit import circuits
from blockip.lattice.graver import graver_basis
from blockip.lattice.lifting import graver_complexity, nfold_graver_basis
from blockip.lattice.mixed import in_mixed_graver_basis, mixed_graver_basis
from blockip.lattice.norms import base_norm_bound, dual_norm_bound, entry_bound, mixed_norm_bound

__all__ = [
    "LimitReached",
    "base_norm_bound",
    "circuits",
    "dual_norm_bound",
    "entry_bound",
    "graver_basis",
    "graver_complexity",
    "in_mixed_graver_basis",
    "mixed_graver_basis",
    "mixed_norm_bound",
    "nfold_graver_basis",
]
