"""A Pyomo model: share out seats so that each district is near its quota, in least squares."""

import pyomo.environ as pyo

import blockip.adapters.pyomo  # noqa: F401  (this registers the solver)

quota = {k: 1 + (37 * k % 100) / 10 for k in range(100)}
model = pyo.ConcreteModel()
model.seats = pyo.Var(quota, domain=pyo.Integers, bounds=(1, 12))
model.house = pyo.Constraint(expr=sum(model.seats.values()) == 600)
model.error = pyo.Objective(expr=sum((model.seats[k] - quota[k]) ** 2 for k in quota))

answer = pyo.SolverFactory("blockip").solve(model)
print(answer.solver.termination_condition, round(pyo.value(model.error), 6))
