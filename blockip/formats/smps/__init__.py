"""Reads a stochastic program in three SMPS files as its deterministic equivalent."""

from __future__ import annotations

from blockip.formats import files
from blockip.formats.files import PathLike
from blockip.formats.mps import read_mps
from blockip.formats.smps.equivalent import deterministic_equivalent
from blockip.formats.smps.outcomes import read_outcomes
from blockip.formats.smps.periods import check_periods, read_periods
from blockip.formats.smps.tree import scenario_tree
from blockip.model.errors import FormatError
from blockip.model.problem import Problem

CORE_SUFFIXES = (".cor", ".core")
TIME_SUFFIXES = (".tim", ".time")
STOCH_SUFFIXES = (".sto", ".stoch", ".stoc")


def read_smps(path: PathLike, text: bytes) -> Problem:
    """The model of a core file with this text, and of the two files beside it."""
    time, stoch = files.beside(path, TIME_SUFFIXES), files.beside(path, STOCH_SUFFIXES)
    if time is None or stoch is None:
        missing = "time file (.tim)" if time is None else "stochastic file (.sto)"
        raise FormatError(path, None, f"its {missing} is missing; it must have the same stem")
    core = read_mps(path, text)
    periods = read_periods(time, core)
    check_periods(time, core.problem, periods)
    outcomes = read_outcomes(stoch, core, periods)
    return deterministic_equivalent(core, periods, outcomes, scenario_tree(core, periods, outcomes))
