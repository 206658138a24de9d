"""nfold(1000) in each modelling layer: the adapter must cost less than building the model does.

Our time is the solve call less blockip's own solve. CVXPY builds its model when it compiles it.
"""

import time

from bench import checks, families, layers
from bench.processes import forked
from bench.records import Case, Run, Target


def through_pulp(instance, time_limit):
    from blockip.adapters.pulp import BLOCKIP

    start, solver = time.perf_counter(), BLOCKIP(timeLimit=time_limit)
    model, _ = layers.in_pulp(instance)
    built = time.perf_counter()
    model.solve(solver)
    return built - start, time.perf_counter() - built, solver.result


def through_pyomo(instance, time_limit):
    from blockip.adapters.pyomo import Blockip

    start, solver = time.perf_counter(), Blockip(time_limit=time_limit)
    model = layers.in_pyomo(instance)
    built = time.perf_counter()
    solver.solve(model)
    return built - start, time.perf_counter() - built, solver.result


def through_cvxpy(instance, time_limit):
    from blockip.adapters.cvxpy import BLOCKIP

    start, solver = time.perf_counter(), BLOCKIP()
    problem, _ = layers.in_cvxpy(instance)
    data, chain, inverse = problem.get_problem_data(solver)
    built = time.perf_counter()
    answer = chain.solve_via_data(problem, data, solver_opts={"time_limit": time_limit})
    problem.unpack_results(answer, chain, inverse)
    return built - start, time.perf_counter() - built, problem.solver_stats.extra_stats


def case(library, through):
    def timings(time_limit):
        instance = families.shuffled(families.nfold(1000, 1), 1)
        trials = [through(instance, time_limit) for _ in range(3)]
        return trials[-1][2], min(t[0] for t in trials), min(t[1] - t[2].seconds for t in trials)

    def measure(settings):
        result, building, adapter = forked(lambda: timings(settings.time_limit))
        ours = Run("blockip", adapter, str(result.status), result.objective)
        ours.proof, ours.method = result.proof, result.method
        checks.settle([ours], checks.known_optimum("nfold", 1000), 0, maximize=False)
        return [ours, Run("building the model", building)]

    target = Target(ratio=1, proof="exact", method="configuration")
    return Case(f"the adapter for {library}", measure, target)


CASES = [case("PuLP", through_pulp), case("Pyomo", through_pyomo), case("CVXPY", through_cvxpy)]
