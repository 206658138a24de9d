"""The models that a textbook gives for the applications: one column per machine, bar or voter."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import scipy.sparse as sp

from blockip import Problem, Quadratic


def _each(count, block):
    return sp.kron(sp.eye_array(count), block, format="csr")


def _summed(count, block):
    return sp.kron(np.ones((1, count)), block, format="csr")


def _diagonal(blocks):
    return sp.block_diag([sp.coo_array(block) for block in blocks])


def _problem(groups, **columns):
    """From groups of rows, each as (its blocks from left to right, lower side, upper side)."""
    heights = [next(b for b in blocks if b is not None).shape[0] for blocks, _, _ in groups]
    lower, upper = (
        np.concatenate([np.broadcast_to(np.ravel(g[k]), h) for g, h in zip(groups, heights)])
        for k in (1, 2)
    )
    blocks = [[b if b is None else sp.coo_array(b) for b in group[0]] for group in groups]
    return Problem(
        sp.block_array(blocks, format="csr"), row_lower=lower, row_upper=upper, **columns
    )


def makespan(times, jobs, machines, speeds=1):
    m, types = sum(machines), len(jobs)
    rows = np.repeat(np.broadcast_to(times, (len(machines), types)), machines, axis=0)
    speed = np.repeat(np.broadcast_to(speeds, len(machines)), machines)
    return _problem(
        [
            ([_summed(m, np.eye(types)), None], jobs, jobs),
            ([_diagonal(rows[:, None, :]), -speed[:, None]], -math.inf, 0),
        ],
        upper=[*np.tile(jobs, m), math.inf],
        objective=[0] * (m * types) + [1],
        integer=[True] * (m * types) + [speeds == 1],
    )


def weighted_completion_time(times, weights, jobs, machines):
    """The quadratic model of Knop and Koutecký, machine by machine, with a generous horizon."""
    m, types = sum(machines), len(jobs)
    horizon = int(np.max(times, axis=0) @ jobs) // m + int(np.max(times))
    prefixes, squares, costs = [], [], []
    for row, count in zip(times, machines):
        ratios = [Fraction(w, p) for w, p in zip(weights, row)]
        order = np.argsort(ratios)[::-1]
        prefixes += [np.tri(types)[:, np.argsort(order)] * row] * count
        squares += list(-np.diff([*(ratios[j] for j in order), 0]) / 2) * count
        costs += [Fraction(w * p, 2) for w, p in zip(weights, row)] * count
    zeros = [0] * (m * types)
    return _problem(
        [
            ([_summed(m, np.eye(types)), None], jobs, jobs),
            ([_diagonal(prefixes), -sp.eye_array(m * types)], 0, 0),
        ],
        upper=horizon,
        objective=Quadratic(zeros + squares, costs + zeros),
    )


def cutting_stock(lengths, demands, stock, costs):
    """Kantorovich's model, with a tenth more bars of each length than the pieces need alone."""
    bars = [math.ceil(1.1 * np.dot(lengths, demands) / length) for length in stock]
    n = sum(bars)
    room = sp.diags_array(-np.repeat(stock, bars).astype(float))
    return _problem(
        [
            ([_summed(n, np.eye(len(lengths))), None], demands, math.inf),
            ([_each(n, [lengths]), room], -math.inf, 0),
        ],
        upper=np.r_[np.tile(demands, n), np.ones(n)],
        objective=np.r_[np.zeros(n * len(lengths)), np.repeat(costs, bars)],
    )


def bin_packing(sizes, capacity, costs):
    return cutting_stock(*np.unique(sizes, return_counts=True), capacity, costs)


def _line_sums(margins):
    b, c = margins[0].shape
    a = len(margins[1])
    rows = [_summed(a, sp.eye_array(b * c)), _each(a, _summed(b, sp.eye_array(c)))]
    rows.append(_each(a * b, np.ones((1, c))))
    most = np.minimum(np.minimum(margins[0], margins[1][:, None]), margins[2][:, :, None])
    return [([A], sums, sums) for A, sums in zip(rows, margins)], most.ravel()


def nearest_table(table, margins, weights):
    rows, most = _line_sums(margins)
    objective = Quadratic(weights.ravel(), (-2 * weights * table).ravel())
    return _problem(rows, upper=most, objective=objective, constant=(weights * table**2).sum())


def cell_bounds(margins, cell):
    """Two tables at once, with the cell as far apart as it can be."""
    rows, most = _line_sums(margins)
    unit = np.zeros((len(margins[1]), *margins[0].shape), int)
    unit[cell] = 1
    both = [([_each(2, A)], np.tile(s.ravel(), 2), np.tile(s.ravel(), 2)) for (A,), s, _ in rows]
    objective = np.r_[unit.ravel(), -unit.ravel()]
    return _problem(both, upper=np.tile(most, 2), objective=objective, maximize=True)


def _network(graph, least, most, volumes):
    import networkx as nx

    goods, edges = len(volumes), [data for *_, data in graph.edges(data=True)]
    zeros = [0] * (goods * len(edges))
    weights = [edge["weight"] for edge in edges] * goods
    loads = [sp.kron([list(volumes.values())], sp.eye_array(len(edges))), -sp.eye_array(len(edges))]
    return _problem(
        [
            ([_each(goods, nx.incidence_matrix(graph, oriented=True)), None], least, most),
            (loads, 0, 0),
        ],
        upper=[edge.get("capacity", math.inf) for edge in edges] * (goods + 1),
        objective=Quadratic(
            zeros + [edge.get("congestion", 0) for edge in edges], weights + [0] * len(edges)
        ),
    )


def transportation(graph, supplies, demands, volumes):
    most = np.array([[demands.get(node, {}).get(k, 0) for node in graph] for k in volumes])
    offer = np.array([[supplies.get(node, {}).get(k, 0) for node in graph] for k in volumes])
    return _network(graph, most - offer, most, volumes)


def multicommodity_flow(graph, commodities, volumes):
    net = [
        [units * ((node == target) - (node == source)) for node in graph]
        for source, target, units in commodities.values()
    ]
    return _network(graph, net, net, volumes)


def closest_string(strings):
    letters = np.array([list(string) for string in strings])
    differs = letters[:, :, None] != np.unique(letters)
    k, length, alphabet = differs.shape
    return _problem(
        [
            ([_each(length, np.ones((1, alphabet))), None], 1, 1),
            ([differs.reshape(k, -1).astype(int), -np.ones((k, 1))], -math.inf, 0),
        ],
        upper=[1] * (length * alphabet) + [length],
        objective=[0] * (length * alphabet) + [1],
    )


def bribery(ballots, prices, candidate):
    """Borda's rule. Each voter has a flag, and an assignment of places if it is set."""
    n, m = np.shape(ballots)
    points, eye = np.arange(m)[::-1], np.eye(m)
    ahead = np.delete(eye[candidate] - eye, candidate, axis=0)
    lead = ahead @ points[np.argsort(ballots, axis=1)].T
    assignment = np.vstack([np.kron(eye, np.ones(m)), np.kron(np.ones(m), eye)])
    return _problem(
        [
            ([-lead, _summed(n, np.kron(ahead, points))], -lead.sum(axis=1), math.inf),
            ([_each(n, -np.ones((2 * m, 1))), _each(n, assignment)], 0, 0),
        ],
        upper=1,
        objective=np.r_[prices, np.zeros(n * m * m)],
    )


def plan_capacity(prices, sizes, usage, demands, penalties):
    n = len(demands)
    return _problem(
        [([np.tile(-np.diag(sizes), (n, 1)), _each(n, usage)], -math.inf, 0)],
        upper=[*(demands @ np.transpose(usage)).max(axis=0), *demands.ravel()],
        objective=[*prices, *[Fraction(-penalty, n) for penalty in penalties] * n],
        constant=Fraction(int(demands.sum(axis=0) @ penalties), n),
    )
