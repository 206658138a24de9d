"""How n-fold solves grow with the number of bricks, and shrink with threads."""

import functools

import numpy as np

import blockip
from bench import families
from bench.cases import as_problem, family
from bench.processes import isolated, timed
from bench.records import Case, Run, Target
from blockip._core.limits import Limits
from blockip.engines.configuration.oracles.pricer import Pricer
from blockip.model.program import normalise
from blockip.structure.bricks import split_bricks

ALONE = {"peers": (), "proof": "exact"}


def on_one_thread(instance):
    return blockip.solve(as_problem(instance), threads=1)


def pricing(bricks):
    """Listing the bricks' points and ten rounds of pricing them, on two threads and on one."""

    def priced(types, threads):
        limits = Limits(threads=threads)
        pricer, everything = Pricer(types, {}, limits), np.arange(len(types))
        for y in np.random.default_rng(1).normal(0, 100, (10, types.linking.shape[1])):
            pricer.best(everything, pricer.rounded_prices(y), limits)

    def run(name, threads):
        problem = as_problem(families.nfold(bricks, 1))
        types = split_bricks(normalise(problem)[0], blockip.detect(problem).tree).types
        return Run(name, timed(lambda: priced(types, threads))[0])

    def measure(settings):
        return [
            isolated(name, functools.partial(run, name, threads), settings.time_limit)
            for name, threads in (("blockip", 2), ("one thread", 1))
        ]

    return Case(f"pricing nfold({bricks}) on two threads", measure, Target(ratio=1.6))


CASES = [
    family("nfold", 2, shape={"t": 5}, label="ten columns", seconds=0.005, **ALONE),
    family("nfold", 1000, label="alone", **ALONE),
    family("nfold", 10000, scales=("nfold(1000) alone", 12), **ALONE),
    family("nfold", 100000, scales=("nfold(10000)", 12), megabytes=2048, **ALONE),
    family(
        "nfold",
        100000,
        label="against reading it",
        baseline=("A.tocsc()", lambda instance: instance.A.tocsc()),
        ratio=1 / 30,
        **ALONE,
    ),
    family(
        "nfold",
        1000000,
        options={"time_limit": 300},
        scales=("nfold(100000)", 12),
        megabytes=8192,
        **ALONE,
    ),
    family("nfold_quadratic", 10000, **ALONE),
    family("nfold_quadratic", 100000, scales=("nfold_quadratic(10000)", 12), **ALONE),
    family(
        "nfold",
        100000,
        label="on two threads",
        options={"threads": 2},
        baseline=("one thread", on_one_thread),
        **ALONE,
    ),
    pricing(100000),
]
