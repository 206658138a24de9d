"""Chooses the reader for a file."""

from __future__ import annotations

import re

from blockip.formats import files
from blockip.formats.decomposition import read_decomposition
from blockip.formats.files import PathLike
from blockip.formats.lp import read_lp
from blockip.formats.mps import read_mps
from blockip.formats.smps import CORE_SUFFIXES, STOCH_SUFFIXES, TIME_SUFFIXES, read_smps
from blockip.model.errors import FormatError
from blockip.model.problem import Problem

MPS_SUFFIXES = (".mps", ".qps", ".fmps", ".freemps")
_COMPANIONS = (".dec", ".blk", *TIME_SUFFIXES, *STOCH_SUFFIXES)
_LP_START = re.compile(rb"\s*(\\|min|max)", re.IGNORECASE)


def read(path: PathLike) -> Problem:
    """Read a model from a file, exactly: a decimal is the rational number that it spells.

    Parameters
    ----------
    path : an MPS or LP file, or the core file of an SMPS set; each may be gzipped
        A .dec or .blk file with the same stem gives the problem its `blocks`. An SMPS set gives
        its deterministic equivalent, with the scenario tree as `blocks`.

    Raises
    ------
    FormatError
        Names the file and the line that cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "small.lp")
    ...     _ = path.write_text("max 3 x + 2 y subject to x + y <= 4.5 general x end")
    ...     read(path)
    <Problem: maximise, linear, 1 row, 2 columns (1 integer), 2 nonzeros>
    """
    suffix = files.suffix(path)
    if suffix in _COMPANIONS:
        reason = "this file goes with a model; name the MPS, LP or core file beside it"
        raise FormatError(path, None, reason)
    text = files.read_utf8(path)
    if not text or text.isspace():
        raise FormatError(path, None, "the file is empty")
    if suffix == ".lp" or (suffix not in MPS_SUFFIXES and _LP_START.match(text)):
        problem = read_lp(path, text)
    elif suffix in CORE_SUFFIXES or (
        files.beside(path, TIME_SUFFIXES) and files.beside(path, STOCH_SUFFIXES)
    ):
        return read_smps(path, text)
    else:
        problem = read_mps(path, text).problem
    decomposition = files.beside(path, (".dec", ".blk"))
    if decomposition is not None:
        problem.blocks = read_decomposition(decomposition, problem)
    return problem
