"""Detection on shuffled families of 100,000 blocks, beside one conversion of the matrix."""

from bench import families
from bench.cases import SET_UP_SECONDS, as_problem
from bench.processes import isolated, timed
from bench.records import Case, Run, Target
from blockip._core.limits import Limits
from blockip.model.program import normalise
from blockip.structure.detection import find_structure


def detection(family, size, planted, target=None, **shape):
    """`planted` is the kind, the numbers of linking rows and columns, and the depth."""

    def instance():
        return families.shuffled(families.FAMILIES[family](size, 1, **shape), 1)

    def ours():
        program = normalise(as_problem(instance()))[0]
        seconds, found = timed(lambda: find_structure(program, Limits()), repeats=200)
        shown = (found.kind, len(found.linking_rows), len(found.linking_columns), found.depth)
        return Run("blockip", seconds, fault="" if shown == planted else f"it found {shown}")

    def measure(settings):
        return [
            isolated("blockip", ours, SET_UP_SECONDS),
            isolated(
                "A.tocsc()", lambda: Run("A.tocsc()", timed(instance().A.tocsc)[0]), SET_UP_SECONDS
            ),
        ]

    return Case(f"detect {family}({size})", measure, target or Target(ratio=1 / 10))


CASES = [
    detection("nfold", 2, ("nfold", 3, 0, 5), Target(seconds=0.0003), t=5),
    detection("nfold", 100000, ("nfold", 3, 0, 5), Target(ratio=1 / 3)),
    detection("nfold_wide", 100000, ("nfold", 2, 0, 3)),
    detection("tables", 100000, ("nfold", 9, 0, 15)),
    detection("machines", 100000, ("nfold", 5, 0, 6)),
    detection("tree_fold", 100000, ("tree_fold", 2, 0, 4)),
    detection("two_stage", 100000, ("two_stage", 0, 3, 7)),
    detection("multi_stage", 316, ("multi_stage", 0, 2, 6)),
    detection("four_block", 100000, ("four_block", 2, 2, 5)),
]
