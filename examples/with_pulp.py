"""A PuLP model: 100 workshops share one budget of steel."""

import pulp

from blockip.adapters.pulp import BLOCKIP

model, shops = pulp.LpProblem("workshops", pulp.LpMaximize), range(100)
gates = [model.add_variable(f"gates_{k}", 0, 9, "Integer") for k in shops]
rails = [model.add_variable(f"rails_{k}", 0, 9, "Integer") for k in shops]
model += pulp.lpSum((50 + k % 17) * gates[k] + (30 + k % 11) * rails[k] for k in shops)
model += pulp.lpSum(7 * gates[k] + 4 * rails[k] for k in shops) <= 3001
for k in shops:
    model += 5 * gates[k] + 3 * rails[k] <= 20 + k % 13

solver = BLOCKIP()
model.solve(solver)
print(solver.result)
