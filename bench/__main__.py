"""Runs benchmark cases beside other solvers, and writes a table and a plot."""

from __future__ import annotations

import argparse
import ast
import fnmatch
import importlib
import importlib.util
import pkgutil
import shlex
import sys
from pathlib import Path

from bench import cases, checks, families, peers, report, suites
from bench.records import Case, Outcome, Run, Settings


def all_cases() -> list[tuple[str, Case]]:
    """Every case of every module in bench/suites, with its suite's name."""
    return [
        (found.name, case)
        for found in pkgutil.iter_modules(suites.__path__)
        for case in importlib.import_module(f"bench.suites.{found.name}").CASES
    ]


def select(words: list[str]) -> list[tuple[str, Case]]:
    """The cases that the command line names."""
    known = all_cases()
    chosen = [] if words else known
    for word in words:
        found = [(s, c) for s, c in known if word == s or fnmatch.fnmatchcase(c.name, word)]
        chosen += [pair for pair in found or [("other", _new_case(word))] if pair not in chosen]
    return chosen


def _new_case(word: str) -> Case:
    answers, folder = checks.corpus_answers(), checks.corpus_folder()
    if folder and word in answers:
        return cases.file(folder / word, word, answers[word])
    if Path(word).is_file():
        return cases.file(Path(word), word)
    name = word.partition("(")[0]
    if name not in families.FAMILIES:
        raise ValueError(f"{word!r} is no suite, case, family or file; see --list")
    try:
        call = ast.parse(word, mode="eval").body
        shape = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
        (size,) = map(ast.literal_eval, call.args)
    except (SyntaxError, ValueError, AttributeError):
        raise ValueError(f"write a family as '{name}(1000)' or '{name}(1000, seed=2)'") from None
    return cases.family(name, size, shape.pop("seed", 1), shape)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add = parser.add_argument
    add(
        "cases",
        nargs="*",
        help="suites, names of cases (* matches anything), model files, or families such as "
        "'nfold(500, seed=2, r=4)'; by default every suite",
    )
    add("--list", action="store_true", help="name the cases, and run nothing")
    add("--time-limit", type=float, default=60.0, metavar="S", help="for each solver (60)")
    add("--full", action="store_true", help="do not stop a peer once it is beaten")
    add("--peers", help=f"some of {','.join(peers.ALL)}, in place of each case's own")
    add("--no-peers", action="store_const", const="", dest="peers", help="run blockip alone")
    add("--threads", type=int, help="for blockip; by default all cores")
    add("--output", type=Path, default=Path(__file__).with_name("results"), metavar="FOLDER")
    return parser


def main(words: list[str]) -> int:
    """Exit code 0 if every target is met, 1 if one is missed, 2 for a bad command line."""
    parser = _parser()
    arguments = parser.parse_args(words)
    named = None if arguments.peers is None else tuple(filter(None, arguments.peers.split(",")))
    for peer in set(named or ()) - set(peers.ALL):
        parser.error(f"unknown peer {peer!r}; choose among {', '.join(peers.ALL)}")
    try:
        chosen = select(arguments.cases)
    except ValueError as error:
        parser.error(str(error))
    if checks.corpus_folder() is None:
        print("BLOCKIP_CORPUS is not set, so there are no corpus cases.", file=sys.stderr)
    if arguments.list:
        print(*(f"{suite}: {case.name}" for suite, case in chosen), sep="\n")
        return 0
    settings = Settings(arguments.time_limit, arguments.full, named, arguments.threads)
    outcomes: list[Outcome] = []
    for suite, case in chosen:
        try:
            runs = case.measure(settings)
        except Exception as error:
            runs = [Run("blockip", 0.0, "error", note=f"{type(error).__name__}: {error}")]
        outcome = Outcome(suite, case.name, case.target, runs)
        outcome.judge({earlier.case: earlier for earlier in outcomes})
        outcomes.append(outcome)
        print(report.line(outcome), flush=True)
        report.save(outcomes, arguments.output, shlex.join(["python", "-m", "bench", *words]))
    if outcomes and importlib.util.find_spec("matplotlib"):
        report.plot(outcomes, arguments.output / "results.png")
    met = sum(not outcome.misses for outcome in outcomes)
    print(f"{met} of {len(outcomes)} cases met their targets. Results are in {arguments.output}.")
    return int(met < len(outcomes))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
