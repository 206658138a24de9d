"""The other engines, Graver bases and treedepth."""

from tests.mutants import within

FEW_ROWS = "tests/engines/test_few_rows.py"
LARGE = "tests/engines/large_entries"
AUGMENT = "tests/engines/test_augment.py"
GRAVER = "tests/lattice/test_graver.py"

MUTANTS = [
    *within(
        "engines/few_rows/search.py",
        FEW_ROWS,
        ("narrow tube proves", "            if not sums.left_tube:", "            if True:"),
        (
            "beyond the budget",
            "math.floor(self.floor + budget) + 1",
            "math.floor(self.floor + budget) + 2",
        ),
    ),
    *within(
        "engines/few_rows/stages.py",
        FEW_ROWS,
        ("proximity of one", "kinds * (fractional + 1)) * hadamard + 1", "1)"),
    ),
    *within(
        "engines/large_entries/uniform.py",
        LARGE,
        (
            "assignment better by two",
            "math.ceil(self.run.value) - 1 -",
            "math.ceil(self.run.value) - 2 -",
        ),
        ("a sum skipped", "(value + 1, upper[k])", "(value + 2, upper[k])"),
    ),
    *within(
        "engines/large_entries/decomposition.py",
        LARGE,
        ("too many pieces", "fitting - min(len(vertices) - 1, width - height)", "fitting"),
        ("step split off wrongly", "np.all(holds.any(axis=1))", "holds[:, 0].any()"),
    ),
    *within(
        "engines/large_entries/two_stage.py",
        LARGE,
        (
            "facet too strict",
            "limits - forms @ region.origin",
            "limits - 1 - forms @ region.origin",
        ),
    ),
    *within(
        "engines/augment/engine.py",
        AUGMENT,
        ("shrunk too far", "dimension * int(largest) + 1", "1"),
    ),
    *within(
        "engines/augment/searched.py",
        AUGMENT,
        ("any radius proves", "return None, covered and complete", "return None, True"),
        (
            "useful value cut",
            "np.asarray(costs < budget, bool)",
            "np.asarray(costs < max(budget - 1, 1), bool)",
        ),
        ("wide budget in one limb", "if budget < integers.MACHINE_LIMIT:", "if budget < 2**64:"),
    ),
    *within(
        "engines/integralize/scaling.py",
        "tests/engines/test_integralize.py",
        (
            "breakpoints off the grid",
            "    if hinges is not None:\n        data.append",
            "    if False:\n        data.append",
        ),
    ),
    *within(
        "_core/pairing.pyx",
        GRAVER,
        (
            # Lowering it by one is not caught: no basis of 30,000 random matrices changed.
            "ceiling halved",
            "first[column] >= self.lift.positive_ceilings",
            "2 * first[column] >= self.lift.positive_ceilings",
        ),
        (
            "reducers too short",
            "2 * self.lift.positive_norms[position] <= norm",
            "3 * self.lift.positive_norms[position] <= norm",
        ),
    ),
    *within(
        "_core/graver.pyx",
        GRAVER,
        ("entries beyond 64 bits", "if room < 0:", "if False:"),
        ("norm cut short", "norm_of(values, count) <= self", "norm_of(values, count) < self"),
    ),
    *within(
        "_core/packed.pyx",
        GRAVER,
        ("widened too late", "bits >> (8 * self.width - 1)", "bits >> min(8 * self.width, 63)"),
    ),
    *within(
        "_core/treedepth_exact.pyx",
        "tests/structure/test_elimination.py",
        ("any piece is forced", "if not sieve.pieces[k].around & ~around:", "if True:"),
        (
            "too few neighbours",
            "set_size(piece.around | around) <= room",
            "set_size(piece.around | around) < room",
        ),
    ),
]
