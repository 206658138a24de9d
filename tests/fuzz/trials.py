"""One seed's model, solved by "auto" and by one other method, and the verdict on each answer."""

import math
import random
import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import blockip
from tests.fuzz import disguises
from tests.fuzz.counts import Counted, random_counted
from tests.fuzz.models import SHAPES, random_model, supports
from tests.fuzz.references import by_enumeration, by_highs

METHODS = ("configuration", "augment", "scenario", "few_rows", "integralize", "large_entries")
# A forced method may be a poor fit, and is then only checked for its point and its bound.
AUTO_SECONDS, FORCED_SECONDS = 10, 0.05
# Processor seconds beyond its limit after which a solve is reported as late.
GRACE = 2


@dataclass
class Case:
    """`best` is the cost of the best point that the reference found, or infinite.

    `proved` says that there is no better one, and `falls` that any point has a falling ray.
    """

    model: Any
    best: Any
    proved: bool = True
    falls: bool = False
    exact: bool = False
    needs_exact: bool = False
    methods: tuple = METHODS

    @cached_property
    def problem(self):
        return self.model.problem()


def _curve(rng):
    return rng.choice([None] * 6 + ["q", "q", "weight"])


def _small(rng):
    big = rng.choice([None] * 4 + ["entries", "costs", "bounds"])
    rows = supports(rng, rng.choice(SHAPES), rng.randint(2, 3))
    model = random_model(rng, rows, big=big, curve=_curve(rng))
    return _disguised(Case(model, by_enumeration(model), needs_exact=True), rng)


def _many_bricks(rng):
    shape = rng.choice(["nfold", "two_stage", *SHAPES[1:]])
    rows = supports(rng, shape, rng.randint(10, 30))
    linking = sum(len(row) > 12 for row in rows)
    if linking <= 1 and shape != "four_block":
        model = random_model(rng, rows, size=2, curve=_curve(rng))
        found = Case(model, by_enumeration(model))
    else:
        model = random_model(rng, rows, size=2)
        found = Case(model, by_highs(model), proved=False)
    found.methods = _suited(shape)
    return _disguised(found, rng, enlarge=True)


def _mixed(rng):
    shape, many = rng.choice(SHAPES), rng.random() < 0.2
    rows = supports(rng, shape, rng.randint(8, 16) if many else rng.randint(2, 3))
    model = random_model(rng, rows, size=rng.randint(1, 3), continuous=rng.choice([0.3, 0.6]))
    methods = (
        _suited(shape)[:1] if many else ("configuration", "scenario", "few_rows", "integralize")
    )
    found = Case(model, by_highs(model), proved=False, exact=rng.random() < 0.5, methods=methods)
    return _disguised(found, rng, enlarge=found.exact)


def _counted(rng):
    huge = rng.random() < 0.6
    model, best = random_counted(rng, huge, _curve(rng))
    if best is None and not huge:
        best = by_enumeration(model.written_out())
    elif best is None:
        whole = blockip.solve(model.problem(), time_limit=AUTO_SECONDS, threads=1)
        best = math.inf if whole.objective is None else whole.objective
        if whole.status == "limit":
            return Case(model, best, proved=False, methods=())
    model = model.split(rng)
    model.sign = rng.choice([1, -1])
    return Case(model, best, methods=() if huge else METHODS)


def _suited(shape):
    main = "configuration" if shape in ("none", "nfold", "tree_fold") else "scenario"
    return (main, main, "augment", "large_entries")


def _disguised(found, rng, enlarge=False):
    model = found.model
    if enlarge and rng.random() < 0.3:
        rng.choice([disguises.move_far_away, disguises.charge_for_equations])(model, rng)
        found.exact = True
    if rng.random() < 0.3:
        disguises.hide_a_bound(model, rng)
    if rng.random() < 0.15:
        slope = rng.choice([-1, -1, 0, 1])
        disguises.add_a_ray(model, rng, slope)
        found.falls = slope < 0
    disguises.scale_rows(model, rng, huge=model.pure or found.exact)
    disguises.shuffle(model, rng)
    model.sign = rng.choice([1, 1, -1])
    return found


def case(seed):
    rng = random.Random(seed)
    (make,) = rng.choices([_small, _counted, _mixed, _many_bricks], [60, 15, 15, 10])
    return make(rng)


def trial(seed):
    """Pairs of a method and an outcome. An outcome in capitals is a fault."""
    method = "reference"
    try:
        found = case(seed)
        forced = [found.methods[seed % len(found.methods)]] if found.methods else []
        for method in ("auto", *forced):
            seconds = AUTO_SECONDS if method == "auto" else FORCED_SECONDS
            yield method, _outcome(found, method, time_limit=seconds)
        if seed % 5 == 0:
            rng, method = random.Random(seed), "cut short"
            yield method, _outcome(found, rng.choice(["auto", *forced]), **_early_end(rng))
    except Exception as error:
        yield method, f"CRASH: {error!r}"


def is_fault(outcome):
    return outcome[:3].isupper()


def _early_end(rng):
    """Options with which a solve stops somewhere on its way."""
    answers = iter([False] * rng.randint(0, 3))
    endings = {
        "time_limit": 0.004 * rng.random(),
        "memory_limit": 4 ** rng.randint(0, 9),
        "gap": 10.0 ** rng.randint(-3, 1),
        "callback": lambda progress: next(answers, True),
    }
    return dict([("time_limit", FORCED_SECONDS), rng.choice(list(endings.items()))])


def _outcome(found, method, **options):
    problem, started = found.problem, time.process_time()
    try:
        result = blockip.solve(problem, method, threads=1, exact=found.exact, **options)
    except blockip.ModelError as error:
        return f"REFUSED: {error}" if method == "auto" else "refused"
    outcome = verdict(found, result)
    is_late = time.process_time() - started > options["time_limit"] + GRACE
    return "late" if is_late and not is_fault(outcome) else outcome


def verdict(found, result):
    model, best = found.model, found.best
    objective = None if result.objective is None else model.sign * result.objective
    if isinstance(model, Counted):
        x = result.configurations
        x = None if x is None else [(k, point.tolist(), count) for k, point, count in x]
    else:
        x = None if result.exact_x is None else result.exact_x.tolist()
    if x is not None:
        cost = model.cost(x)
        if not model.admits(x) or (cost != objective and not isinstance(objective, float)):
            return "WRONG POINT"
        if cost < best and found.proved and not found.falls:
            return f"WRONG REFERENCE: {best}, but a point costs {cost}"
        best = min(best, cost)
    elif objective is not None and (found.exact or result.proof == "exact"):
        return "WRONG POINT: it is not exact"
    if found.falls and best < math.inf:
        best = -math.inf
    bound = model.sign * result.bound
    claims = {"infeasible": math.inf, "unbounded": -math.inf, "optimal": objective}
    if claims.get(result.status, bound) != bound:
        return f"WRONG BOUND: {bound} with the status {result.status}"
    in_floats = isinstance(bound, float) and math.isfinite(bound) and result.proof != "exact"
    if (bound - _tolerance(bound) if in_floats else bound) > best:
        return f"WRONG: {result.status} with the bound {bound}, for {best}"
    if result.status == "unbounded" and not (found.falls and objective is not None):
        return f"WRONG: unbounded, for {best}"
    if result.proof == "tolerance":
        return "NOT EXACT" if found.exact or found.needs_exact else "tolerance"
    return "beats highs" if best < found.best and not found.falls else str(result.status)


def _tolerance(cost):
    """HiGHS may miss a row by 1e-6, and costs are up to 1000."""
    return 1e-3 + 1e-6 * abs(cost)
