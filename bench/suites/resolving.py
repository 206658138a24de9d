"""Solving again after a change of the right-hand side, beside solving from scratch."""

import numpy as np

import blockip
from bench import families
from bench.cases import as_problem, model


class Changes:
    """A solved nfold(10000). Every call of `changed` moves its linking rows to new values."""

    def __init__(self):
        self.instance = families.shuffled(families.nfold(10000, 1), 1)
        self.problem, self.rng = as_problem(self.instance), np.random.default_rng(1)
        self.linking = blockip.detect(self.problem).linking_rows
        blockip.solve(self.problem)

    def changed(self, problem):
        b = self.instance.row_lower.copy()
        b[self.linking] += self.rng.integers(-100, 101, len(self.linking))
        return problem.replace(row_lower=b, row_upper=b)


CASES = [
    model(
        "nfold(10000) with another right-hand side",
        Changes,
        lambda changes: changes.changed(changes.problem),
        baseline=("from scratch", lambda c: blockip.solve(c.changed(as_problem(c.instance)))),
        peers=(),
        ratio=3,
        proof="exact",
    )
]
