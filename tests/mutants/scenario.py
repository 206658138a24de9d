"""The "scenario" engine."""

from tests.mutants import within

BOUNDS = "tests/engines/scenario/test_bounds.py"
ENGINE = "tests/engines/scenario/test_random_programs.py tests/engines/scenario/test_engine.py"
BOTH = f"{BOUNDS} {ENGINE} -k 'not workers'"

MUTANTS = [
    *within(
        "engines/scenario/boxes.py",
        BOTH,
        ("box dropped early", "self.bound < cutoff", "self.bound < cutoff - 1"),
        (
            "halves leave a gap",
            "middle, middle + 1",
            "middle, np.minimum(middle + 2, self.high[rows, edge])",
        ),
        ("inexact cut prunes", "if not cut.exact or (", "if ("),
        ("cut rounded up", "(terms << max(shift, 0)) //", "1 + (terms << max(shift, 0)) //"),
        (
            "cut beyond 64 bits",
            "_CUT_BITS - size.bit_length()",
            "_CUT_BITS + 3 - size.bit_length()",
        ),
    ),
    *within(
        "engines/scenario/listing.py",
        BOTH,
        ("point not settled", "if floor < record.cutoff:", "if floor < record.cutoff - 1:"),
        ("slack too small", "record.cutoff - floor))", "record.cutoff - floor - 1))"),
        ("list ends early", ">= record.box_cutoff:", ">= record.box_cutoff - 1:"),
    ),
    *within(
        "engines/scenario/record.py",
        BOTH,
        (
            "excluded early",
            "self.rounded(bound) >= self.cutoff:",
            "self.rounded(bound) >= self.cutoff - 1:",
        ),
        ("fractional cost rounded", "self.outline.has_whole_costs and not", "not"),
    ),
    *within(
        "engines/scenario/four_block.py",
        BOTH,
        ("priced box too high", "-(-total >> shift)", "1 - (-total >> shift)"),
        ("n-fold bound too high", "math.ceil(bound) + constant", "math.ceil(bound) + constant + 1"),
        ("box gives less room", "row_lower, -most)", "row_lower, -least)"),
    ),
    *within(
        "engines/scenario/master.py",
        BOTH,
        (
            "master at the wrong corner",
            "np.where(slope > 0, low, high)",
            "np.where(slope > 0, high, low)",
        ),
    ),
    *within(
        "engines/scenario/reformulation.py",
        BOTH,
        (
            "idle too soon",
            "steps = -(-np.where(known, missing, 0) //",
            "steps = (np.where(known, missing, 0) //",
        ),
        ("forced in spite of a negative term", " & (negative.row_lengths == 0)", ""),
        ("grid too coarse", "return math.lcm(*np.unique(loose.data).tolist())", "return 1"),
    ),
    *within(
        "engines/scenario/outline.py",
        BOTH,
        ("wide costs in 64 bits", " and self.cost_magnitude < NARROW_COSTS", ""),
        ("wide rows in 64 bits", "self.row_magnitude < NARROW_ROWS and ", ""),
        (
            "multipliers beyond 128 bits",
            "min(122 - math.frexp(self.row_magnitude + 1)[1], 90)",
            "100",
        ),
    ),
    *within(
        "_core/stage_search.pyx",
        BOTH,
        ("inner box dropped early", "if stack.back() >= best:", "if stack.back() >= best - 1:"),
        ("memo forgets a side", "key.push_back(self.high[j])", "pass"),
        ("feasibility cut too strict", "elif total > 0:", "elif total >= 0:"),
    ),
    *within(
        "_core/recourse_cuts.pyx",
        BOTH,
        ("endless column ignored", "flags = INEXACT", "pass"),
    ),
    *within(
        "_core/recourse_search.pyx",
        BOTH,
        (
            "cutoff rounded down",
            "cutoff = ceil_div(cutoff, self.unit)",
            "cutoff = ceil_div(cutoff, self.unit) - 1",
        ),
        ("beaten early", ">= self.slack - value:", ">= self.slack - value - 1:"),
    ),
]
