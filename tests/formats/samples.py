"""Small files of every format, and a problem as plain Python values that can be compared."""

from fractions import Fraction

from blockip.model import sides

MPS = """\
* A workshop, café included
NAME          shop
OBJSENSE
    MAX
ROWS
 N  profit
 L  wood
 G  hours
 E  mix
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    chair     profit    3.5            wood      2
    chair     hours     1              mix       1
    table     profit    10             wood      7.25
    MARKER    'MARKER'                 'INTEND'
    scrap     profit    -0.1           hours     1
    scrap     mix       -1
RHS
    RHS       wood      40.5           hours     2
    RHS       profit    -6
BOUNDS
 UP BND       chair     9
 LO BND       table     1
 FR BND       scrap
QUADOBJ
    chair     chair     -0.5
ENDATA
"""

LP = """\
\\ A workshop, café included
Maximize
 profit: 3.5 chair + 10 table - 0.1 scrap + 6 + [ -0.5 chair ^2 ] / 2
Subject To
 wood: 2 chair + 7.25 table <= 40.5
 hours: chair + scrap >= 2
 mix: chair - scrap = 0
Bounds
 chair <= 9
 table >= 1
 scrap free
General
 chair table
End
"""

DEC = "\\ two blocks\nNBLOCKS\n2\nBLOCK 1\nwood\nBLOCK 2\nmix\nMASTERCONSS\nhours\n"

CORE = """\
NAME          stock
ROWS
 N  cost
 L  room
 G  early
 G  late
COLUMNS
    buy       cost      1              room      1
    buy       early     1
    more      cost      2              early     1
    more      late      1
    rush      cost      4              late      1
RHS
    B         room      10             early     3
    B         late      5
ENDATA
"""

TIME = """\
TIME          stock
PERIODS
    buy       room                     ONE
    more      early                    TWO
    rush      late                     THREE
ENDATA
"""

STOCH = """\
STOCH         stock
SCENARIOS     DISCRETE
 SC a         'ROOT'    0.5            TWO
    B         early     4              late      6
    rush      cost      8
 SC b         a         0.3            THREE
    B         late      7.5
 SC c         ROOT      0.2            TWO
    buy       late      0.5
 UP BND       more      2
ENDATA
"""


def contents(problem):
    matrix, objective = problem.matrix, problem.objective
    entries = zip(matrix.rows.tolist(), matrix.indices.tolist(), matrix.data.tolist())
    limits = ("row_lower", "row_upper", "lower", "upper")
    return {
        "A": {(i, j): Fraction(value, problem.denominator) for i, j, value in entries},
        **{name: sides.objects(getattr(problem, name)).tolist() for name in limits},
        "c": objective.linear.exact().tolist(),
        "q": objective.quadratic.exact().tolist() if objective.quadratic else None,
        "constant": problem.constant,
        "maximize": problem.maximize,
        "integer": problem.integer.tolist(),
        "semicontinuous": problem.semicontinuous.tolist(),
        "rows": problem.row_names,
        "columns": problem.column_names,
    }
