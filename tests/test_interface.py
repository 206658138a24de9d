"""The public names, arguments and flags. A line of `interface.txt` is a promise to users.

After adding something, run `python -m tests.test_interface > tests/interface.txt`. No line of that
file may then have gone, except to gain an optional argument at its end.
"""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path

from blockip import cli

MODULES = (
    *("", ".applications", ".augmentation", ".distributed", ".lattice", ".pictures", ".structure"),
    *(".adapters.cvxpy", ".adapters.pulp", ".adapters.pyomo", ".engines.integralize"),
)


def signature(function):
    found = inspect.signature(function)
    kept = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(found.replace(parameters=kept, return_annotation=found.empty))


def described(name, thing):
    """Results are made by the library, so the arguments of their classes are not public."""
    if inspect.isclass(thing):
        thing = None if dataclasses.is_dataclass(thing) else vars(thing).get("__init__")
    return name + (signature(thing) if inspect.isfunction(thing) else "")


def lines():
    for suffix in MODULES:
        module = importlib.import_module("blockip" + suffix)
        for name in sorted(module.__all__):
            yield described(f"{module.__name__}.{name}", getattr(module, name))
    for name in cli.COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"blockip.cli.{name}").configure(parser)
        for action in parser._actions:
            yield f"blockip {name} {' '.join(action.option_strings) or action.dest.upper()}"


def test_the_interface_is_the_promised_one():
    assert list(lines()) == Path(__file__).with_name("interface.txt").read_text().splitlines()


if __name__ == "__main__":
    print(*lines(), sep="\n")
