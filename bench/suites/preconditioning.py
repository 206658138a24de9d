"""Blocks hidden by row operations: finding them, solving with them, and looking in vain."""

import flint

import blockip
from bench import checks, families, hidden
from bench.cases import SET_UP_SECONDS, as_problem, family
from bench.processes import isolated, timed
from bench.records import Case, Run, Target
from blockip._core.limits import Limits
from blockip.model.program import normalise
from blockip.structure.detection import find_structure
from blockip.structure.preconditioning import hidden_structure


def recovery(base, size, against_flint=False, **target):
    """Times `precondition`, and compares its matrix with the planted one."""

    def mixed():
        return families.shuffled(hidden.scrambled(base(size), 1), 1)

    def ours():
        problem, planted = as_problem(mixed()), as_problem(base(size))
        seconds, better = timed(lambda: blockip.precondition(problem))
        found, wanted = blockip.detect(better), blockip.detect(planted)
        squares = (better.A.data**2).sum() / (planted.A.data**2).sum()
        run = Run("blockip", seconds, note=f"depth {found.depth}, {squares:.2f} of planted squares")
        if found.depth > wanted.depth or found.n_blocks < 0.98 * wanted.n_blocks or squares > 1.5:
            run.fault = f"it found {found!r}, {run.note}"
        return run

    def dense():
        matrix = flint.fmpq_mat(flint.fmpz_mat(mixed().A.toarray().tolist()))
        return Run("FLINT rref", timed(matrix.rref)[0])

    def measure(settings):
        runs = [isolated("blockip", ours, SET_UP_SECONDS)]
        if against_flint and settings.peers != ():
            runs.append(isolated("FLINT rref", dense, SET_UP_SECONDS))
        return runs

    return Case(f"precondition {base.__name__}({size})", measure, Target(**target))


def nfold(bricks):
    return families.nfold(bricks, 1, r=2)


def tree_fold(leaves):
    return families.tree_fold(leaves, 1)


def two_stage(scenarios):
    return hidden.with_equations(families.two_stage(scenarios, 1))


def in_vain(name):
    """The attempt of "auto" on a model that hides nothing, beside the whole solve."""

    def attempt():
        program = normalise(blockip.read(checks.corpus_folder() / name), may_round=True)[0]
        structure = find_structure(program, Limits())
        return Run("blockip", timed(lambda: hidden_structure(program, structure, Limits()))[0])

    def whole(seconds):
        problem = blockip.read(checks.corpus_folder() / name)
        return Run("whole solve", blockip.solve(problem, time_limit=seconds).seconds)

    def measure(settings):
        ours = isolated("blockip", attempt, SET_UP_SECONDS)
        seconds = settings.peer_limit(ours, Target(ratio=20))
        return [ours, isolated("whole solve", lambda: whole(seconds), SET_UP_SECONDS)]

    return Case(f"attempt on {name}", measure, Target(ratio=20))


SOLVED = {"peers": ["HiGHS"], "proof": "exact", "method": "native"}

CASES = [
    recovery(nfold, 30),
    recovery(nfold, 200),
    recovery(nfold, 500, against_flint=True, ratio=5),
    recovery(nfold, 5000),
    recovery(tree_fold, 1000),
    recovery(two_stage, 1000),
    *(family("scrambled", size, **SOLVED) for size in (30, 200, 500)),
    *(family(hidden.scrambled_nfold, size, **SOLVED) for size in (1500, 5000)),
    *(in_vain(name) for name in checks.corpus_answers() if name.startswith("formats/miplib3/")),
]
