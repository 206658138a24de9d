"""Problems whose bricks or scenarios are built on the workers of a Dask cluster, and stay there."""

from blockip.distributed.nfolds import solve_nfold
from blockip.distributed.result import ShardedResult
from blockip.distributed.scenarios import solve_two_stage

__all__ = ["ShardedResult", "solve_nfold", "solve_two_stage"]
