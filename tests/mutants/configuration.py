"""The "configuration" engine for few linking rows, its oracles, and the model beneath it."""

from tests.mutants import within

ENGINE = "tests/engines/configuration/test_integer.py"
SEARCH = "tests/engines/configuration/test_steinitz.py"
ORACLES = "tests/engines/configuration/test_oracles.py"
BOUNDS = "tests/engines/configuration/test_bounds.py"
NUMBERS = "tests/model/test_numbers.py"
PRESOLVE = "tests/model/test_presolve.py"


MUTANTS = [
    *within(
        "engines/configuration/closing.py",
        f"{BOUNDS} {ENGINE}",
        ("bound beyond the budget", "reached - moves.leak", "reached + self.weight - moves.leak"),
        ("cut-off search proves", "if outcome.complete and moves.complete", "if moves.complete"),
        ("cut-off moves prove", "if outcome.complete and moves.complete", "if outcome.complete"),
        ("exhausted early", "bound > self.dearest", "bound > self.dearest // 16"),
        ("dearest move left out", "<= budget]\n        images", "< budget]\n        images"),
        ("lattice of some moves", "[moves.relaxing()])", "[moves.relaxing()[:1]])"),
    ),
    *within(
        "engines/configuration/relaxation.py",
        f"{BOUNDS} {ENGINE}",
        ("endless unit ignored", "(least[nfold.endless] < 0).any() or ", ""),
        ("box taken for infinity", " or pricer.falls_further(best, prices, limits)", ""),
        ("ray without gain", "and total > 0 and", "and total >= 0 and"),
        (
            "LP bound too high",
            "Fraction(total, prices.weight)",
            "Fraction(total, prices.weight) + 1",
        ),
    ),
    *within(
        "engines/configuration/tree.py",
        f"{BOUNDS} {ENGINE}",
        ("branch skips a count", "count - least + 1,", "min(count - least + 2, count),"),
        ("node pruned early", "self.bound >= self.cutoff", "self.bound >= self.cutoff - 1"),
    ),
    *within(
        "engines/configuration/standard.py",
        ENGINE,
        ("slack too short", "min(span, largest)", "min(span, largest // 16)"),
    ),
    *within(
        "engines/configuration/moves.py",
        f"{BOUNDS} {ENGINE}",
        ("steps fit once", "np.maximum(self.lengths[moves], 1)", "1"),
        ("listed moves stand for steps", "self.stepping[wide] = True", "pass"),
    ),
    *within(
        "engines/configuration/steinitz.py",
        SEARCH,
        ("a repeat too few", "budget // np.maximum(cheapest, 1)", "budget // (cheapest + 1)"),
        ("box too small", "extent * taken[:, None]", "extent * np.minimum(taken, 2)[:, None]"),
        ("wide budget in 64 bits", "budget > LARGEST_VALUE or ", ""),
        ("wide state in 64 bits", "(estimate >= _LARGEST_STATE).any()", "False"),
        ("field too narrow", "(2 * size).bit_length() + 1", "size.bit_length()"),
    ),
    *within(
        "engines/configuration/wide_search.py",
        SEARCH,
        ("wide search under budget", "total > budget", "total >= budget"),
    ),
    *within(
        "_core/steinitz.pyx",
        SEARCH,
        (
            "search under budget",
            "self.costs[move] > self.budget",
            "self.costs[move] >= self.budget",
        ),
        ("source under room", "half.cheap[k].cost <= room", "half.cheap[k].cost < room"),
        (
            "first way kept",
            "batch[k].cost < half.costs[state]",
            "batch[k].cost + 1 < half.costs[state]",
        ),
    ),
    *within(
        "engines/configuration/oracles/pricer.py",
        f"{ORACLES} {ENGINE}",
        ("wide rows in 64 bits", "max(row_reach, integers.total(self.image_reach)) >=", "0 >="),
        ("wide costs in 64 bits", "if self.cost_reach >= LARGEST_VALUE // 4", "if False"),
        ("wide prices in 64 bits", "in pairs) < LARGEST_VALUE", "in pairs) < 2**70"),
    ),
    *within(
        "_core/bricks.pyx",
        ORACLES,
        (
            "reach wraps",
            "mul_overflows(absolute(factor), far, &term) or",
            "mul_overflows(absolute(factor), far, &term) * 0 or",
        ),
    ),
    *within(
        "_core/listing.pyx",
        ORACLES,
        ("elimination overflows", "if not safe:", "if False:"),
        ("range cut short", "high = floor_div(above, entry)", "high = floor_div(above - 1, entry)"),
        ("range beyond 32 bits", "b.upper[j] >= 2147483647", "False"),
    ),
    *within(
        "_core/tables.pyx",
        ORACLES,
        ("table under budget", "least <= scan.budgets[item]", "least < scan.budgets[item]"),
    ),
    *within(
        "_core/budgeted.pyx",
        ORACLES,
        ("before the minimum", "if b.lower[column] + x[column] >= w.cheapest[column]:", "if True:"),
        ("better by two", "budget = cost - w.scale", "budget = cost - 2 * w.scale"),
        ("column kept too short", "budget / rate)", "budget / rate / 2)"),
    ),
    *within(
        "_core/graver_oracle.pyx",
        ORACLES,
        ("walk under budget", "if value > self.budget:", "if value >= self.budget:"),
        ("small gain ignored", "state, step, 0, 1) >= 0:", "state, step, 0, 1) >= -1:"),
    ),
    *within(
        "_core/knapsack.pyx",
        ORACLES,
        ("density bound too low", "item.profit < <i128>needed", "item.profit <= <i128>needed"),
        ("items fixed early", "free = <i64>(spare / loss)", "free = <i64>(spare / loss / 2)"),
    ),
    *within(
        "_core/paths.pyx",
        ORACLES,
        ("path under budget", "+ after] > ceiling", "+ after] >= ceiling"),
    ),
    *within(
        "_core/diagram.pyx",
        ORACLES,
        ("dense state dropped", "min(high, row_upper - least)", "min(high, row_upper - least - 1)"),
        ("sums merged early", "p.most_left[row] <= upper:", "p.most_left[row] <= upper + 1:"),
    ),
    *within(
        "model/integers.py",
        NUMBERS,
        ("product wraps", "magnitude(a) * magnitude(b) < MACHINE_LIMIT", "True"),
        ("matrix product wraps", "magnitude(b) * a.shape[-1] <", "magnitude(b) <"),
        ("running sum wraps", "magnitude(values) * len(values) >=", "magnitude(values) >="),
        ("sum wraps", "magnitude(values) < MACHINE_LIMIT", "magnitude(values) < 2**63"),
    ),
    *within(
        "model/sides.py",
        NUMBERS,
        (
            "side rounded",
            "np.float64 if integers.magnitude(array) < FLOAT_LIMIT else object",
            "np.float64",
        ),
        ("compared in floats", "and integers.magnitude(values) >= FLOAT_LIMIT", "and False"),
        ("scaled in floats", "integers.magnitude(product) < FLOAT_LIMIT and ", ""),
    ),
    *within(
        "_core/sparse.pyx",
        NUMBERS,
        ("row product wraps", "None if overflow else result", "result"),
    ),
    *within(
        "model/presolve.py",
        PRESOLVE,
        ("bound beside an endless term", "(others_endless == 0)", "(others_endless <= 1)"),
        ("integer in any row", "unit &= ~rows_with(np.abs(loose.data) != 1)", "pass"),
        (
            "integer between fractions",
            "plain = _whole(program.lower) & _whole(program.upper)",
            "plain = np.ones(n, bool)",
        ),
    ),
]
