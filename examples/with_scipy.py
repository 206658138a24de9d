"""A program for `scipy.optimize.milp`, with its import changed."""

from scipy.optimize import Bounds, LinearConstraint

from blockip import milp

rows = LinearConstraint([[392, 1347]], ub=6000)
answer = milp([-392, -1347], integrality=1, bounds=Bounds(1, [15, 4]), constraints=rows)
print(answer.x, answer.fun, answer.blockip.status)
