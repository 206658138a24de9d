"""Hire shifts of carpenters and finishers before the orders for desks and chairs are known."""

import numpy as np

from blockip.applications import plan_capacity

orders = np.random.default_rng(1).poisson([12, 30], (200, 2))
hours = [[4, 1], [3, 2]]  # of each trade, for a desk and for a chair
plan = plan_capacity(prices=[160, 200], sizes=8, usage=hours, demands=orders, penalties=[260, 95])
print(plan, f"expected shortage: {plan.shortage.mean(axis=0)}", sep="\n")
