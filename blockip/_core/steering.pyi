from blockip._core.limits import Limits
from blockip._core.safe_bound import IntegerLP
from blockip._core.simplex import Simplex

class Steering:
    lp: IntegerLP
    simplex: Simplex
    cutoff: int
    found: bool
    nodes: int
    in_order: bool
    def __init__(self, limits: Limits | None = ...) -> None: ...
