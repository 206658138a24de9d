"""blockip inside another program."""

import pickle
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import blockip
from blockip import applications
from tests.support import known_optimum, shuffled_problem

ROOT = Path(blockip.__file__).parent.parent
OPTIONAL = ["networkx", "matplotlib", "dask", "distributed", "pulp", "pyomo", "cvxpy"]


def python(code, *, cwd=ROOT):
    done = subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def test_importing_and_solving_load_no_extra_and_print_nothing():
    code = f"""
import logging, sys
import blockip, blockip.applications
problem = blockip.Problem([[2, 3]], row_lower=13, objective=[3, 5])
assert blockip.solve(problem).objective == blockip.solve(problem, "highs").objective == 20
assert not [name for name in {OPTIONAL} if name in sys.modules]
assert not logging.root.handlers
"""
    assert python(code) == ""


def test_a_graver_basis_does_not_load_sparse_matrices(tmp_path):
    """They would add 22 MB and a third of a second to `blockip graver`."""
    (tmp_path / "row.mat").write_text("1 3\n1 2 3\n")
    code = f"""
import sys
from blockip.cli import main
assert main(["graver", {str(tmp_path / "row.mat")!r}]) == 0
assert "scipy.sparse" not in sys.modules
"""
    python(code)
    assert (tmp_path / "row.gra").read_text().split()[:2] == ["5", "3"]


def test_a_missing_extra_gives_the_command_that_installs_it():
    code = f"""
import importlib, sys
sys.modules.update(dict.fromkeys({OPTIONAL}))
for name in ["pictures", "adapters.pulp", "adapters.pyomo", "adapters.cvxpy"]:
    try:
        importlib.import_module("blockip." + name)
    except ImportError as error:
        print(error)
"""
    extras = [("matplotlib", "plot"), ("pulp", "pulp"), ("pyomo", "pyomo"), ("cvxpy", "cvxpy")]
    for line, (library, extra) in zip(python(code).splitlines(), extras, strict=True):
        assert f"`pip install {library}`" in line
        assert f'`pip install ".[{extra}]"`' in line


def copied(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize(
    "make",
    [
        lambda: shuffled_problem("nfold_quadratic", 30),
        lambda: shuffled_problem("two_stage", 10),
        lambda: blockip.Problem([[2, 3]], row_lower=7, upper=9, objective=blockip.Separable(abs)),
        lambda: blockip.nfold(
            [blockip.Brick([[3]], upper=2, objective=1, count=10**20)], row_lower=10**20
        ),
    ],
)
def test_problems_and_results_pickle_before_and_after_a_solve(make):
    problem = make()
    fresh, result = copied(problem), blockip.solve(problem)
    assert result.status == "optimal"
    assert str(copied(result)) == str(result)
    for other in (fresh, copied(problem)):
        assert blockip.solve(other).objective == result.objective


def test_answers_and_errors_pickle():
    plan = applications.cutting_stock([45, 31], [3, 4], 100)
    assert copied(plan).patterns == plan.patterns
    assert str(copied(blockip.FormatError("a.mps", 3, "no"))) == "a.mps, line 3: no"


def test_solves_in_several_threads_do_not_disturb_one_another():
    cases = [("nfold", 100), ("nfold_quadratic", 100), ("two_stage", 10), ("fleet", 100)]
    problems = [shuffled_problem(*case) for case in cases]
    with ThreadPoolExecutor(6) as pool:
        stopped = pool.submit(blockip.solve, problems[0], time_limit=0)
        # Each problem is also shared by two solves at once.
        results = list(pool.map(blockip.solve, [p for p in problems for _ in range(2)]))
    assert stopped.result().status == "limit"
    assert [r.objective for r in results] == [known_optimum(*c) for c in cases for _ in range(2)]


def test_other_cython_code_can_cimport_the_kernels(tmp_path):
    pytest.importorskip("Cython")
    (tmp_path / "client.pyx").write_text(
        """
from blockip._core.limits cimport Limits
from blockip._core.parallel cimport parallel_for
from blockip._core.typedefs cimport floor_div, i64

cdef int halve(void* values, i64 index, int worker) except -1 nogil:
    (<i64*>values)[index] = floor_div(index - 3, 2)
    return 0

def halves(Limits limits):
    cdef i64 values[4]
    with nogil:
        parallel_for(halve, values, 4, limits.threads)
    return values, limits.expired()
"""
    )
    build = f"""
import sys
sys.path.insert(0, {str(ROOT)!r})
from Cython.Build import cythonize
from setuptools import Extension, setup

flags = ["-std=c++17", "-O0", "-g0", "-pthread"]
headers = [{str(ROOT / "blockip" / "_core")!r}]
module = Extension("client", ["client.pyx"], headers, language="c++", extra_compile_args=flags)
modules = cythonize([module], compiler_directives={{"cdivision": True}})
setup(ext_modules=modules, script_args=["-q", "build_ext", "--inplace"])

import client
from blockip._core.limits import Limits
assert client.halves(Limits(threads=2)) == ([-2, -1, -1, 0], False)
assert client.halves(Limits(0))[1]
"""
    python(build, cwd=tmp_path)
    assert (tmp_path / f"client{sysconfig.get_config_var('EXT_SUFFIX')}").exists()
