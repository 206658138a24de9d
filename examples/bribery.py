"""How robust is an election? The least price of the voters who could make the last one win."""

import numpy as np

from blockip.applications import bribery

rng = np.random.default_rng(1)
names = np.array(["red", "green", "blue", "grey"])
ballots = names[np.argsort(-rng.normal([0.4, 0.3, 0.2, 0], 1, (500, 4)))].tolist()
outcome = bribery(ballots, rng.integers(10, 100, 500), "grey", rule="borda", unique=True)
print(outcome, outcome.scores, sep="\n")
