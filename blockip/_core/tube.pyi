from numpy import ndarray

from blockip._core.limits import Limits

def search_tube(
    sequence: ndarray,
    starts: ndarray,
    images: ndarray,
    costs: ndarray,
    target: ndarray,
    weights: ndarray,
    cost_weight: float,
    budget: int,
    goal: int,
    width: int,
    most_work: int,
    limits: Limits,
) -> ndarray | None: ...
