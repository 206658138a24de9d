"""The consensus of four mutated copies of a gene."""

import numpy as np

from blockip.applications import closest_string

rng = np.random.default_rng(1)
gene = rng.choice(list("ACGT"), 2000)
copies = [np.where(rng.random(2000) < 0.3, rng.choice(list("ACGT"), 2000), gene) for _ in range(4)]
centre = closest_string(["".join(copy) for copy in copies])
print(centre, centre.string[:60] + "...", sep="\n")
