"""The solving methods, each behind the interface of `blockip.engines.run`."""

from __future__ import annotations

import importlib
from typing import Any

# Each method is the module of its name. They are imported on first use, to keep start-up short.
METHODS = (
    "configuration",
    "augment",
    "scenario",
    "few_rows",
    "integralize",
    "large_entries",
    "highs",
)


def engine(name: str) -> Any:
    """The module of a method, or of "branching", the part of "configuration" without bricks."""
    return importlib.import_module(f"blockip.engines.{name}")
