"""Breaks bricks with large right-hand sides into many copies of a few small pieces."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blockip._core import arrange
from blockip._core.limits import Limits
from blockip.engines.large_entries.cones import Basis, Cone, distinct_rows
from blockip.engines.large_entries.shapes import Shape
from blockip.engines.run import Stalled
from blockip.model import integers, sides
from blockip.model.program import Program

# The points of a remainder are found on a grid of at most this size, some megabytes.
_LARGEST_GRID = 200_000
# Bricks are listed whole if that takes at most this many tests of a point, about a second.
_MOST_TESTS = 300_000_000


@dataclass(frozen=True, eq=False)
class Piece:
    """Brick `bricks[k]` holds `counts[k]` copies, each of which takes one of the `points`."""

    points: np.ndarray
    bricks: np.ndarray
    counts: np.ndarray


def pieces_of(program: Program, shape: Shape, limits: Limits) -> Iterator[Piece]:
    """The pieces of the bricks of one shape, with their points measured from its `shift`."""
    ends = program.lower[shape.columns], program.upper[shape.columns]
    # Bounds that the rows do not imply make the chambers many, and usually the bricks small.
    if len(shape.matrix) > shape.rows.shape[1] and all(sides.finite(end).all() for end in ends):
        widths = integers.add(sides.split(ends[1].ravel())[0], -shape.shift.ravel())
        widths = widths.reshape(shape.shift.shape)
        volume = math.prod(width + 1 for width in widths.max(axis=0).tolist())
        kind_of, firsts = distinct_rows(np.hstack([shape.right, widths]))
        if volume <= min(_LARGEST_GRID, _MOST_TESTS // len(firsts)):
            yield from _whole_bricks(program, shape, widths, kind_of, firsts, limits)
            return
    for piece in decompose(shape.matrix, shape.right, limits):
        yield replace(piece, points=integers.matmul(piece.points, shape.steps))


def _whole_bricks(
    program: Program,
    shape: Shape,
    widths: np.ndarray,
    kind_of: np.ndarray,
    firsts: np.ndarray,
    limits: Limits,
) -> Iterator[Piece]:
    """Each brick as one piece. `firsts` has one brick for each kind, whose bricks are equal."""
    local = program.matrix.take(shape.rows[0], shape.columns[0]).dense()
    grid = np.indices((widths.max(axis=0) + 1).tolist()).reshape(widths.shape[1], -1).T
    activities = local @ grid.T
    order, edges = arrange.group(kind_of, len(firsts))
    for k, first in enumerate(firsts):
        limits.check()
        used = -integers.matmul(local, shape.shift[first])
        low, high = (
            sides.floats(sides.shifted(end[shape.rows[first]], used))
            for end in (program.row_lower, program.row_upper)
        )
        # The activities are small, so a side that floats round is far from all of them.
        points = grid[((activities >= low[:, None]) & (activities <= high[:, None])).all(axis=0)]
        members = order[edges[k] : edges[k + 1]]
        yield Piece(points[(points <= widths[first]).all(axis=1)], members, np.ones_like(members))


def decompose(matrix: np.ndarray, rights: np.ndarray, limits: Limits) -> Iterator[Piece]:
    """Pieces such that the solutions of each brick are exactly the sums of its pieces' points.

    Brick k is matrix @ u == rights[k] with integer u >= 0. One without a solution gets a piece
    without points.

    Write P(b) for the real solutions. If every basis that is feasible for b is also feasible for g
    and for b - k g, then P(b) = k P(g) + P(b - k g), because any cost has one basis that is optimal
    for all three. Let g be scaled so that the vertices of P(g) are whole. A point of k P(g) mixes
    at most d + 1 of them, with d the dimension, so it holds at least k - d whole copies. These are
    the pieces. Taking them for each extreme ray g leaves a remainder whose size does not depend
    on b, and its points are listed.
    """
    cone = Cone(matrix)
    if not cone.bounds_solutions:
        raise Stalled("a brick has infinitely many points")
    feasible = cone.feasible_bases(rights[:, cone.rows])
    feasible[integers.matmul(rights, cone.equations.T).any(axis=1).astype(bool)] = False
    chamber_of, firsts = distinct_rows(feasible)
    order, edges = arrange.group(chamber_of, len(firsts))
    for k, first in enumerate(firsts):
        bricks = order[edges[k] : edges[k + 1]]
        bases = [basis for basis, holds in zip(cone.bases, feasible[first]) if holds]
        if bases:
            yield from _in_chamber(cone, bases, bricks, rights[bricks][:, cone.rows], limits)
        else:
            yield Piece(np.zeros((0, matrix.shape[1]), np.int64), bricks, np.ones_like(bricks))


def _in_chamber(
    cone: Cone, bases: list[Basis], bricks: np.ndarray, rights: np.ndarray, limits: Limits
) -> Iterator[Piece]:
    height, width = cone.matrix.shape
    forms, rays = cone.chamber(bases)
    steps = []
    for ray in rays:
        vertices, denominator = cone.vertices(bases, ray)
        divisor = math.gcd(denominator, *vertices.ravel())
        step = integers.compact(ray * (denominator // divisor))
        rates = integers.compact(forms @ step)
        room = integers.matmul(rights, integers.compact(forms[rates > 0]).T)
        fitting = integers.divide(room, rates[rates > 0]).min(axis=1)
        counts = integers.compact(np.maximum(fitting - min(len(vertices) - 1, width - height), 0))
        rights = integers.add(rights, -integers.multiply(counts[:, None], step))
        if fitting.any():
            steps.append(step)
        if counts.any():
            used = counts > 0
            yield Piece(integers.compact(vertices // divisor), bricks[used], counts[used])
    yield from _remainders(cone, bases, bricks, rights, steps, limits)


def _remainders(
    cone: Cone,
    bases: list[Basis],
    bricks: np.ndarray,
    rights: np.ndarray,
    steps: list[np.ndarray],
    limits: Limits,
) -> Iterator[Piece]:
    """List the points, and split off a step for as long as each of them holds a point of it."""
    parts = [_solutions(cone, bases, step) for step in steps]
    remainder_of, firsts = distinct_rows(rights)
    order, edges = arrange.group(remainder_of, len(firsts))
    copies = np.zeros((len(steps), len(bricks)), np.int64)
    for k, first in enumerate(firsts):
        limits.check()
        members = order[edges[k] : edges[k + 1]]
        points = _solutions(cone, bases, rights[first])
        for part, counts in zip(parts, copies):
            while 0 < len(points) * len(part) <= _LARGEST_GRID:
                holds = np.asarray((points[:, None] >= part).all(axis=2))
                if not np.all(holds.any(axis=1)):
                    break
                # Those that hold one given point are that point plus each smaller solution.
                points = points[holds[:, 0]] - part[0]
                counts[members] += 1
        yield Piece(points, bricks[members], np.ones_like(members))
    for part, counts in zip(parts, copies):
        if counts.any():
            yield Piece(part, bricks[counts > 0], counts[counts > 0])


def _solutions(cone: Cone, bases: list[Basis], right: np.ndarray) -> np.ndarray:
    """All of them: the columns outside one basis run over a grid, and fix the others."""
    vertices, denominator = cone.vertices(bases, right.astype(object))
    lengths = (vertices.max(axis=0) // denominator + 1).tolist()
    basis = max(bases, key=lambda basis: math.prod(lengths[j] for j in basis.columns))
    for j in basis.columns:
        lengths[j] = 1
    if math.prod(lengths) > _LARGEST_GRID:
        raise Stalled("the pieces of a brick have too many points")
    points = np.indices(lengths).reshape(len(lengths), math.prod(lengths)).T
    rest = integers.add(right, -integers.matmul(points, cone.matrix.T))
    scaled = integers.matmul(rest, basis.inverse.T)
    valid = ((scaled >= 0) & (scaled % basis.denominator == 0)).all(axis=1)
    points = points[valid]
    points[:, basis.columns] = scaled[valid] // basis.denominator
    return points
