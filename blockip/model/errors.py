"""The errors that bad input raises."""

from __future__ import annotations

import os
from typing import Any


class ModelError(ValueError):
    """A model or an argument is wrong. The message names the argument, row or column."""


class FormatError(ValueError):
    """A file cannot be read. `path` and `line` (from 1, or None) give the place."""

    def __init__(self, path: str | os.PathLike[str], line: int | None, reason: str) -> None:
        self.path, self.line, self.reason = os.fspath(path), line, reason
        place = self.path if line is None else f"{self.path}, line {line}"
        super().__init__(f"{place}: {reason}")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.line, self.reason)
