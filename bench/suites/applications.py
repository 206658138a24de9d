"""One large case of each application, beside HiGHS on the textbook model."""

import numpy as np

from bench import textbook
from bench.cases import model
from blockip import applications


def related_machines(rng):
    jobs = rng.integers(2000, 4000, 6).tolist()
    times = [17, 23, 31, 44, 58, 71]
    return {"times": times, "jobs": jobs, "machines": [900, 700, 400], "speeds": [2, 3, 5]}


def unrelated_machines(rng):
    times, jobs = rng.integers(10, 60, (4, 6)), rng.integers(1500, 3000, 6)
    return {"times": times.tolist(), "jobs": jobs.tolist(), "machines": [800, 500, 400, 300]}


def weighted_jobs(rng):
    times, jobs = rng.integers(2, 12, (3, 4)).tolist(), rng.integers(800, 2000, 4).tolist()
    return {"times": times, "weights": [1, 2, 4, 7], "jobs": jobs, "machines": [500, 300, 200]}


def paper_rolls(rng):
    lengths = (10 * rng.choice(np.arange(60, 230), 14, replace=False)).tolist()
    demands = rng.integers(50, 500, 14).tolist()
    return {"lengths": lengths, "demands": demands, "stock": [5600, 4200], "costs": [100, 77]}


def parcels(rng):
    sizes = rng.choice([12, 17, 23, 28, 35, 41, 54, 66], 5000).tolist()
    return {"sizes": sizes, "capacity": [100, 150], "costs": [10, 14]}


def noisy_census(rng):
    truth = rng.poisson(6, (3, 3, 2000))
    noisy, weights = truth + rng.integers(-3, 4, truth.shape), rng.integers(1, 10, truth.shape)
    return {"table": noisy, "margins": applications.line_sums(truth), "weights": weights}


def sparse_census(rng):
    return {"margins": applications.line_sums(rng.poisson(1.5, (3, 3, 5000))), "cell": (0, 0, 0)}


def shops(rng):
    import networkx as nx

    graph, volumes = nx.DiGraph(), {"flour": 2, "sugar": 3}
    demands = {k: {name: int(rng.integers(1, 7)) for name in volumes} for k in range(2000)}
    for shop in demands:
        for depot in "ABC":
            weight, congestion = rng.integers(20, 200), rng.integers(1, 6)
            graph.add_edge(depot, shop, weight=weight, congestion=congestion, capacity=16)
    total = {name: sum(wanted[name] for wanted in demands.values()) for name in volumes}
    shares = {"A": 0.2, "B": 0.35, "C": 0.5}
    supplies = {depot: {k: int(s * total[k]) for k in volumes} for depot, s in shares.items()}
    return {"graph": graph, "supplies": supplies, "demands": demands, "volumes": volumes}


def ring_road(rng):
    import networkx as nx

    graph = nx.cycle_graph(6).to_directed()
    for *_, data in graph.edges(data=True):
        data["weight"] = int(rng.integers(10, 40))
    for edge in [(0, 1), (1, 0), (3, 4), (4, 3)]:
        graph.edges[edge].update(capacity=1500, congestion=0.01)
    trips = [(*rng.choice(6, 2, replace=False).tolist(), rng.integers(1, 4)) for _ in range(1500)]
    volumes = dict(enumerate(rng.integers(1, 5, len(trips)).tolist()))
    return {"graph": graph, "commodities": dict(enumerate(trips)), "volumes": volumes}


def genomes(rng):
    letters = np.tile(rng.integers(0, 4, 30000), (5, 1))
    mutated = rng.random(letters.shape) < 0.4
    letters[mutated] = rng.integers(0, 4, mutated.sum())
    return {"strings": ["".join(row) for row in np.array(list("ACGT"))[letters]]}


def election(rng):
    liking = rng.normal([0.5, 0.45, 0.35, 0.1, 0], 1, (10000, 5))
    prices = rng.integers(100, 1000, len(liking))
    return {"ballots": np.argsort(-liking).tolist(), "prices": prices, "candidate": 4}


def workshop(rng):
    return {
        "prices": [310, 420, 260],
        "sizes": [40, 40, 40],
        "usage": [[3, 5, 2], [4, 2, 7], [2, 3, 3]],
        "demands": rng.poisson(rng.gamma(6, [4, 3, 2], (2000, 3))),
        "penalties": [140, 135, 190],
    }


def case(application, data):
    return model(
        f"{application}: {data.__name__.replace('_', ' ')}",
        lambda: data(np.random.default_rng(1)),
        solve=lambda given, **options: getattr(applications, application)(**given, **options),
        textbook=lambda given: getattr(textbook, application)(**given),
        peers=["HiGHS"],
        ratio=1,
    )


CASES = [
    case("makespan", related_machines),
    case("makespan", unrelated_machines),
    case("weighted_completion_time", weighted_jobs),
    case("cutting_stock", paper_rolls),
    case("bin_packing", parcels),
    case("nearest_table", noisy_census),
    case("cell_bounds", sparse_census),
    case("transportation", shops),
    case("multicommodity_flow", ring_road),
    case("closest_string", genomes),
    case("bribery", election),
    case("plan_capacity", workshop),
]
