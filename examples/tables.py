"""Repair a noisy census table so that it has the published sums, and see what these disclose."""

import numpy as np

from blockip.applications import cell_bounds, line_sums, nearest_table

rng = np.random.default_rng(1)
census = rng.poisson(4, (2, 3, 200))  # by sex, age group and district
published = line_sums(census)

print(nearest_table(census + rng.integers(-2, 3, census.shape), published))
print(cell_bounds(published, (0, 2, 17)))
