"""Public files give their published answers."""

import pytest

import blockip
from tests.support import CORPUS, corpus_answers, needs_corpus

pytestmark = needs_corpus

# Their objectives have products of two columns.
NOT_SEPARABLE = ("2821-", "qjh", "qp-example")
# These take a search; the benchmarks solve them.
SLOW = ("miplib3", "dcap", "sizes", "smkp", "sslp")
# The probabilities of app0110 add up to 0.999, and its published optima mix conventions.
TOLERANCES = {"app0110": 1e-3, "": 2e-6}

ANSWERS = corpus_answers("formats") | corpus_answers("stochastic")


@pytest.mark.parametrize("path", [path for path in ANSWERS if "000.cor" not in path])
def test_the_published_answer(path):
    answer = ANSWERS[path]
    if answer == "parse error" or any(word in path for word in NOT_SEPARABLE):
        reason = "" if answer == "parse error" else "the objective must be separable"
        with pytest.raises(blockip.FormatError, match=rf", line \d+: {reason}"):
            blockip.read(CORPUS / path)
        return
    problem = blockip.read(CORPUS / path)
    if any(word in path for word in SLOW):
        assert problem.integer.any()
        return
    result = blockip.solve(problem, method="highs")
    if answer in ("infeasible", "unbounded"):
        assert result.status == answer
    else:
        tolerance = next(value for word, value in TOLERANCES.items() if word in path)
        assert result.objective == pytest.approx(float(answer), rel=tolerance, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "blocks"),
    [("N1C1W4_M.BPP.lp", 50), ("N1C3W1_A.lp", 24), ("block_milp.lp", 4), ("noswot.mps", 5)],
)
def test_a_decomposition_beside_the_model_is_used(name, blocks):
    problem = blockip.read(CORPUS / "decomposable" / name)
    assert problem.blocks.n_blocks == blocks
    problem.blocks.check(problem.matrix, str, str)
