"""Imports of optional libraries that say how to install what is missing."""

from __future__ import annotations

import importlib
from types import ModuleType

_LIBRARIES = {
    "plot": "matplotlib",
    "dask": '"dask[distributed]"',
    "pulp": "pulp",
    "pyomo": "pyomo",
    "cvxpy": "cvxpy",
}


def require(module: str, extra: str) -> ModuleType:
    """The module, or a `ModuleNotFoundError` with the command that installs its extra."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        if (error.name or "").partition(".")[0] != package:
            raise
        raise ModuleNotFoundError(
            f"this needs {package}: run `pip install {_LIBRARIES[extra]}`, "
            f'or `pip install ".[{extra}]"` in a clone of blockip',
            name=package,
        ) from None
