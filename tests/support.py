"""Independent answers for the tests: enumeration, the known optima and the public corpus."""

import csv
import itertools
import json
import math
import os
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import blockip
from bench import families

CORPUS = Path(os.environ["BLOCKIP_CORPUS"]) if os.environ.get("BLOCKIP_CORPUS") else None
needs_corpus = pytest.mark.skipif(CORPUS is None, reason="BLOCKIP_CORPUS is not set")


def corpus_answers(folder):
    """{path within the corpus: answer as text} for one folder; empty without a corpus."""
    if CORPUS is None:
        return {}
    with open(CORPUS / "answers.tsv", encoding="utf-8") as table:
        rows = list(csv.DictReader(table, delimiter="\t"))
    return {row["path"]: row["answer"] for row in rows if row["path"].startswith(folder + "/")}


def known_optimum(family, size, **shape):
    with open(Path(families.__file__).with_name("optima.tsv"), encoding="utf-8") as table:
        for row in csv.DictReader(table, delimiter="\t"):
            if (row["family"], int(row["size"]), json.loads(row["shape"])) == (family, size, shape):
                return Fraction(row["optimum"])
    raise KeyError((family, size, shape))


def as_problem(instance):
    return blockip.Problem(
        instance.A,
        row_lower=instance.row_lower,
        row_upper=instance.row_upper,
        lower=instance.lower,
        upper=instance.upper,
        objective=blockip.Quadratic(instance.q, instance.c) if instance.q.any() else instance.c,
        integer=instance.integer,
    )


def shuffled_problem(family, size, seed=1, **shape):
    return as_problem(families.shuffled(families.FAMILIES[family](size, seed, **shape), seed))


def enumerate_optimum(A, row_lower, row_upper, lower, upper, cost):
    """The least cost(x) over the integer points of a finite box, or None; in Python numbers."""
    A = np.array(A, dtype=object).reshape(len(row_lower), len(lower))
    box = [range(math.ceil(low), math.floor(high) + 1) for low, high in zip(lower, upper)]
    points = np.array(list(itertools.product(*box)), dtype=object).reshape(-1, len(lower))
    for row, low, high in zip(A, np.array(row_lower, object), np.array(row_upper, object)):
        value = points @ row
        points = points[(value >= low) & (value <= high)]
    return min(map(cost, points), default=None)
