"""Checks that the tests can fail: weakens one pruning rule or overflow guard at a time.

    python -m tests.mutants                  every mutant
    python -m tests.mutants AREA [NAME...]   those of tests/mutants/AREA.py, or the named ones

Each module here has a list `MUTANTS`. A mutant is applied to a copy of the built checkout, and the
tests that it names must fail there. The exit code is 1 if one survives.
"""

import importlib
import pkgutil
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Mutant:
    """Replaces the one `old` in blockip/`file` by `new`.

    `tests` holds pytest's arguments, split as by a shell. A change to a .pxd or .h file needs
    `kernel`, the name of the one to compile again.
    """

    name: str
    file: str
    old: str
    new: str
    tests: str
    kernel: str | None = None

    def applied(self):
        text = (ROOT / "blockip" / self.file).read_text()
        if text.count(self.old) != 1:
            raise ValueError(f"{self.name}: {self.file} has {text.count(self.old)} of {self.old!r}")
        return text.replace(self.old, self.new)


def within(file, tests, *changes):
    """The mutants of one file, from triples of a name, the old text and the new."""
    return [Mutant(name, file, old, new, tests) for name, old, new in changes]


def areas():
    return [found.name for found in pkgutil.iter_modules(__path__) if found.name != "__main__"]


def mutants(area):
    return importlib.import_module(f"{__name__}.{area}").MUTANTS
