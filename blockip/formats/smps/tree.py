"""The scenario tree that the outcomes of a stochastic file span."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from blockip._core.text import MAX_DIGITS
from blockip.formats import tables
from blockip.formats.files import PathLike
from blockip.formats.mps import MpsModel
from blockip.formats.smps.outcomes import Outcome, Outcomes
from blockip.formats.smps.periods import Periods
from blockip.model import integers
from blockip.model.errors import FormatError
from blockip.model.numbers import Rationals

# The most rows, columns and nonzeros, together, of a deterministic equivalent: about 4 GB.
MAX_SIZE = 50_000_000


@dataclass(frozen=True, eq=False)
class Level:
    """The nodes of one period. In node `nodes[k]`, the value `values[k]` holds.

    `parent` counts within the period before, and the `labels` tell apart the copies of each name
    of the core. A scenario may state a value for a period before it branches off: the pairs
    `shared_nodes` and `shared_values` must then agree with what holds there.
    """

    parent: np.ndarray
    probability: Rationals
    labels: list[str]
    nodes: np.ndarray
    values: np.ndarray
    shared_nodes: np.ndarray
    shared_values: np.ndarray


def scenario_tree(core: MpsModel, periods: Periods, outcomes: Outcomes) -> list[Level]:
    """One level for each period. The first has one node, with probability 1."""
    sizes = sum(
        np.bincount(part, minlength=len(periods))
        for part in (periods.of_row, periods.of_column, periods.of_row[core.problem.matrix.rows])
    )
    build = _of_scenarios if outcomes.listed and outcomes.listed[0].factor < 0 else _of_factors
    return build(outcomes, (sizes + np.ones(len(periods), np.int64)).tolist())


def _check_size(path: PathLike, scenarios: int, size: int) -> None:
    if size > MAX_SIZE:
        count = f"{scenarios:,}" if scenarios < 10**30 else f"about 10^{math.log10(scenarios):.0f}"
        raise FormatError(
            path,
            None,
            f"{count} scenarios are too many to write out: the limit is {MAX_SIZE:,} rows, "
            "columns and nonzeros together",
        )


def _probabilities(path: PathLike, group: list[Outcome], subject: str) -> Rationals:
    denominator = 1
    for outcome in group:
        denominator = _checked_denominator(
            path, outcome, math.lcm(denominator, outcome.probability.denominator)
        )
    numerators = integers.compact([int(outcome.probability * denominator) for outcome in group])
    total = Fraction(integers.total(numerators), denominator)
    if total != 1:
        text = f"the probabilities of {subject} add up to {float(total)}; they are used as written"
        tables.warn(path, group[0].line, text)
    return Rationals(numerators, denominator)


def _checked_denominator(path: PathLike, outcome: Outcome, denominator: int) -> int:
    if denominator.bit_length() > MAX_DIGITS * math.log2(10):
        reason = f"the probabilities need a common denominator of more than {MAX_DIGITS} digits"
        raise FormatError(path, outcome.line, reason)
    return denominator


def _held_values(outcomes: Outcomes) -> tuple[np.ndarray, np.ndarray]:
    """The values that hold in each outcome, its own or inherited, and where each one's start."""
    count, place = len(outcomes.listed), outcomes.place
    keys = outcomes.owner * (place.max(initial=0) + 1) + place
    own = np.sort(len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1])
    replaced = np.delete(np.arange(len(keys)), own)
    outcomes.values[replaced].warn("this value is replaced by a later one for the same place")
    starts = integers.offsets(np.bincount(outcomes.owner[own], minlength=count))
    if all(outcome.parent < 0 for outcome in outcomes.listed):
        return own, starts
    held, size = np.split(own, starts[1:-1]), 0
    setter = np.full(len(place), -1)
    for k, outcome in enumerate(outcomes.listed):
        if outcome.parent >= 0:
            setter[place[held[k]]] = k
            inherited = held[outcome.parent]
            held[k] = np.concatenate([inherited[setter[place[inherited]] != k], held[k]])
        size += len(held[k])
        _check_size(outcomes.values.path, count, size)
    return np.concatenate(held), integers.offsets(np.array([len(part) for part in held]))


def _of_scenarios(outcomes: Outcomes, sizes: list[int]) -> list[Level]:
    path, listed = outcomes.values.path, outcomes.listed
    count = len(listed)
    branch = np.array([outcome.period for outcome in listed])
    # The root is one node, whatever the scenarios claim. The first may give it values.
    branch[1:] = np.maximum(branch[1:], 1)
    _check_size(path, count, sum(int((branch <= t).sum()) * size for t, size in enumerate(sizes)))
    chances = _probabilities(path, listed, "the scenarios")
    held, starts = _held_values(outcomes)
    holder = np.repeat(np.arange(count), np.diff(starts))
    held_period = outcomes.period[held]
    # The core is the scenario after the last, and its own parent.
    parents = np.array([*(outcome.parent % (count + 1) for outcome in listed), count])
    labels = [*(outcome.name for outcome in listed), "ROOT"]
    levels, above = [], np.zeros(count, np.int64)
    for period in range(len(sizes)):
        owns = np.r_[branch <= period, True]
        source = np.where(owns, np.arange(count + 1), parents)
        while (source != source[source]).any():
            source = source[source]
        if period == 0:
            source[:] = source[0]
        sources, example, node = np.unique(source[:count], return_index=True, return_inverse=True)
        order = np.argsort(node, kind="stable")
        mass = integers.segment_sums(chances.numerators[order], integers.offsets(np.bincount(node)))
        here = owns[holder] & (held_period == period)
        shared = np.flatnonzero(~owns[outcomes.owner] & (outcomes.period == period))
        levels.append(
            Level(
                above[example],
                Rationals(mass, chances.denominator) if period else Rationals.of([1]),
                [labels[k] for k in sources.tolist()],
                node[holder[here]],
                held[here],
                node[outcomes.owner[shared]],
                shared,
            )
        )
        above = node
    return levels


def _factors(outcomes: Outcomes, periods: int) -> list[list[np.ndarray]]:
    """For each period, the outcomes of each independent element or block that it reveals."""
    listed, values = outcomes.listed, outcomes.values
    factor = np.array([outcome.factor for outcome in listed], np.int64)
    of_value = factor[outcomes.owner]
    user = np.zeros(len(values), np.int64)
    user[outcomes.place[::-1]] = of_value[::-1]
    values[user[outcomes.place] != of_value].refuse("this place already has a distribution")
    earliest = np.full(len(listed), periods - 1)
    np.minimum.at(earliest, of_value, outcomes.period)
    members: dict[int, list[int]] = {}
    for k, outcome in enumerate(listed):
        members.setdefault(outcome.factor, []).append(k)
    revealed: list[list[np.ndarray]] = [[] for _ in range(periods)]
    for first, group in members.items():
        head = listed[first]
        period = head.period if head.period >= 0 else int(earliest[first])
        if period > earliest[first]:
            raise FormatError(values.path, head.line, "this changes a period before its own")
        if period == 0 and len(group) > 1:
            raise FormatError(values.path, head.line, "the first period cannot be random")
        revealed[period].append(np.array(group))
    return revealed


def _of_factors(outcomes: Outcomes, sizes: list[int]) -> list[Level]:
    path, listed = outcomes.values.path, outcomes.listed
    revealed = _factors(outcomes, len(sizes))
    # A value may be a nonzero that the core lacks.
    places = np.unique(outcomes.place, return_index=True)[1]
    added = np.bincount(outcomes.period[places], minlength=len(sizes)).tolist()
    count, total = 1, 0
    for groups, size, more in zip(revealed, sizes, added):
        count *= math.prod(map(len, groups))
        total += count * (size + more)
    _check_size(path, count, total)

    held, starts = _held_values(outcomes)
    none = np.zeros(0, np.int64)
    levels: list[Level] = []
    # For each factor so far, its outcomes and the number of combinations up to it.
    known: list[tuple[np.ndarray, int]] = []
    chances = Rationals.of([1])
    for period, groups in enumerate(revealed):
        before = len(chances)
        for group in groups:
            head = listed[group[0]]
            own = _probabilities(path, [listed[k] for k in group], repr(head.name))
            if period:
                products = integers.multiply(chances.numerators[:, None], own.numerators).ravel()
                common = _checked_denominator(path, head, chances.denominator * own.denominator)
                chances = Rationals(products, common)
            known.append((group, len(chances)))
        every = np.arange(len(chances))
        kept = outcomes.period[held] == period
        pool, offsets = held[kept], integers.offsets(kept)[starts]
        nodes, values, counts = [none], [none], np.diff(offsets)
        for group, combinations in known:
            if counts[group].any():
                chosen = group[every // (len(every) // combinations) % len(group)]
                nodes.append(np.repeat(every, counts[chosen]))
                values.append(pool[integers.ranges(offsets[chosen], counts[chosen])])
        labels = [str(k) for k in range(1, len(every) + 1)]
        parent = every // (len(every) // before)
        pairs = np.concatenate(nodes), np.concatenate(values)
        levels.append(Level(parent, chances, labels, *pairs, none, none))
    return levels
