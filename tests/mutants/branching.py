"""The searches that branch: on columns, on lattices, on parts of bricks, and with pricing."""

from tests.mutants import within

COLUMNS = "tests/_core/test_branching_kernel.py tests/engines/branching"
MIXED = "tests/engines/configuration/test_mixed.py"
PRICE = "tests/engines/test_many_rows.py"

MUTANTS = [
    *within(
        "_core/branching.pyx",
        COLUMNS,
        (
            "bound meets the cutoff early",
            "        if bound >= self.cutoff:",
            "        if bound >= self.cutoff - 1:",
        ),
        ("reduced costs fix too much", "- self.lp.total\n", "- self.lp.total >> 1\n"),
    ),
    *within(
        "_core/propagation.pyx",
        COLUMNS,
        ("tight row refuted", "return slack >= 0", "return slack > 0"),
        ("continuous bound rounded in", "self.kinds[column] == CONTINUOUS and", "False and"),
        ("open bound rounded in", "self.kinds[j] == CONTINUOUS and", "False and"),
    ),
    *within(
        "_core/safe_bound.pyx",
        COLUMNS,
        ("overflow ignored", "return not overflow and ", "return "),
        (
            "endless column priced",
            "            if absolute(side) >= UNLIMITED:\n                return False",
            "            if absolute(side) >= UNLIMITED:\n                continue",
        ),
    ),
    *within(
        "engines/branching/lattice.py",
        COLUMNS,
        ("better by two", "math.ceil(self.run.value) - 1", "math.ceil(self.run.value) - 2"),
        ("a hyperplane skipped", "(1, reduced.upper[0])", "(2, reduced.upper[0])"),
    ),
    *within(
        "_core/core_search.pyx",
        MIXED,
        ("part dropped early", "self.exact[end] < self.slack", "2 * self.exact[end] < self.slack"),
        (
            "type sleeps too long",
            "self.order[awake].first < largest",
            "self.order[awake].first < largest / 4",
        ),
    ),
    *within(
        "engines/configuration/many_rows/master.py",
        PRICE,
        (
            "priced bound too high",
            "node.cost - (-total // weight)",
            "node.cost + 1 + total // weight",
        ),
        ("ray without gain", "if total > 0 else", "if total >= 0 else"),
        ("probe too deep", "(self.run.value - 1 - node.cost)", "(self.run.value - 2 - node.cost)"),
    ),
    *within(
        "engines/configuration/many_rows/nodes.py",
        PRICE,
        ("a count skipped", "inside, most + 1, math.inf)", "inside, most + 2, math.inf)"),
    ),
    *within(
        "_core/knapsack.pyx",
        f"{PRICE} tests/engines/configuration/test_oracles.py",
        ("equal gain ruled out", "item.profit < <i128>needed", "item.profit <= <i128>needed"),
        ("item fixed too soon", "free = <i64>(spare / loss)", "free = <i64>(spare / loss / 2)"),
    ),
]
