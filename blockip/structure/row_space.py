"""Finds a shallow basis of a row space: its pattern modulo a prime, and then small integers."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from blockip._core.echelon import Echelon
from blockip._core.limits import LimitReached, Limits
from blockip._core.row_lattice import MARGIN, RowLattice, shorten, shorten_pairs
from blockip.lattice import flint
from blockip.model import integers
from blockip.model.blocks import BlockTree
from blockip.model.matrix import Matrix
from blockip.structure import modular
from blockip.structure.modular import Form

Row = dict[int, int]

# A row has come loose from a border once it shrinks to this share. Less is chance cancellation.
SHRUNK_SHARE = 0.7
# A round misses a loose row with a chance of one in the number of its siblings. The search ends
# after this many rounds in vain, or after more of them on a matrix of fewer than so many entries.
IDLE_ROUNDS, SMALL_IDLE_ROUNDS, SMALL_ENTRIES = 4, 10, 2000
MOST_ROUNDS = 60
# A round on a block structure takes a few steps for each entry. One that takes more is dropped.
ROUND_STEPS = 100
# Rounds that sort the columns by their smallest circuit. Each uncovers one level at least.
CIRCUIT_ROUNDS = 4
# FLINT cannot be interrupted, so it reduces only nodes of up to this many rows.
LLL_ROWS = 64
# This many random vectors beyond a basis nearly always span the whole lattice.
SAMPLED_COLUMNS = 20

_SEED = 0


def dual_basis(form: Form, limits: Limits) -> Matrix:
    """Residues of a basis with few long rows.

    In an echelon form of an n-fold, a brick that holds the pivot of a linking row has only long
    rows. Eliminating from short rows to long ones, with random pivots, puts the pivots of the
    first long rows into other bricks, and so leaves the later ones short again.
    """
    rows, random = form.rows, np.random.default_rng(_SEED)
    idle, patience = 0, SMALL_IDLE_ROUNDS if rows.nnz < SMALL_ENTRIES else IDLE_ROUNDS
    for _ in range(MOST_ROUNDS):
        try:
            reduced = modular.insert(_random_echelon(rows, random, limits), rows, report=True)[1]
        except LimitReached:
            limits.check()
            break
        idle = 0 if (reduced.row_lengths <= SHRUNK_SHARE * rows.row_lengths).any() else idle + 1
        # Each reduced row is its own row plus earlier ones, so any choice is still a basis.
        rows = _shorter(rows, reduced)
        if idle == patience:
            break
    return rows


def primal_basis(form: Form, limits: Limits) -> Matrix:
    """Residues of the echelon form whose pivots avoid the linking columns.

    A column of a leaf lies in a small circuit, and a linking column only in large ones. Taking
    the columns with large circuits first shows the small circuits of those that were just unlucky.
    """
    best, random = form, np.random.default_rng(_SEED)
    smallest = _circuit_sizes(form)
    try:
        for direction in [-1, 1] * CIRCUIT_ROUNDS:
            price = direction * (np.log2(smallest) + random.random(len(smallest)) / 2)
            form = modular.echelon_form(best.rows, limits, price, _round_budget(best.rows))
            smallest = np.minimum(smallest, _circuit_sizes(form))
            best = min(best, form, key=lambda form: form.rows.nnz)
    except LimitReached:
        limits.check()
    return best.rows


def shortened(rows: Matrix, basis: Matrix, limits: Limits) -> tuple[Matrix, np.ndarray]:
    """Integer rows, each a positive multiple of its row plus a combination of the basis.

    Also returns the multiples. A row changes only if it gets much shorter.
    """
    best, random = modular.residues(rows), np.random.default_rng(_SEED)
    try:
        for k in range(IDLE_ROUNDS):
            echelon = _random_echelon(modular.stacked([basis, best]), random, limits, bool(k % 2))
            modular.insert(echelon, basis)
            best = _shorter(best, modular.insert(echelon, best, join=False, report=True)[1])
    except LimitReached:
        limits.check()
    best, scales = modular.recovered(best, MARGIN)
    taken = (scales != 0) & (best.row_lengths <= SHRUNK_SHARE * rows.row_lengths)
    return _chosen(rows, best, taken), np.where(taken, scales, 1)


def _random_echelon(
    rows: Matrix, random: np.random.Generator, limits: Limits, short_first: bool = False
) -> Echelon:
    price = random.random(rows.shape[1]) + short_first * modular.column_lengths(rows)
    return Echelon(price, 0, limits, _round_budget(rows))


def _round_budget(rows: Matrix) -> int:
    return ROUND_STEPS * (rows.nnz + SMALL_ENTRIES)


def _shorter(rows: Matrix, others: Matrix) -> Matrix:
    return _chosen(rows, others, others.row_lengths < rows.row_lengths)


def _chosen(rows: Matrix, others: Matrix, taken: np.ndarray) -> Matrix:
    return modular.stacked([rows, others]).take(np.arange(len(taken)) + len(taken) * taken)


def _circuit_sizes(form: Form) -> np.ndarray:
    """For each column, the size of the smallest circuit through it that the form shows."""
    rows = form.rows
    sizes = modular.column_lengths(rows) + 1
    sizes[form.pivots] = np.inf
    through = np.minimum.reduceat(sizes[rows.indices], rows.indptr[:-1])
    sizes[form.pivots] = np.where(np.isfinite(through), through, 1)
    return sizes


def integer_basis(
    basis: Matrix, tree: BlockTree, dual: bool, original: Matrix, limits: Limits
) -> Matrix:
    """Small integer rows with the span of these residues, which fit the same tree.

    In a dual tree a row may be combined with the rows below it, in a primal one with those above.
    Its linking rows come from the `original` ones, as do those whose fractions are too large to
    recover. In a primal tree these are missing. The caller checks the result.
    """
    rows, order = _as_dicts(basis), np.argsort(tree.row_node, kind="stable").tolist()
    starts = integers.offsets(np.bincount(tree.row_node, minlength=len(tree.parent))).tolist()
    own = [[rows[k] for k in order[start:end]] for start, end in pairwise(starts)]
    parents, lattice = tree.parent.tolist(), RowLattice()
    usable: list[list[Row]] = [[] for _ in parents]
    for node in reversed(range(len(parents))) if dual else range(len(parents)):
        limits.check()
        if node and not dual:
            usable[node] = usable[parents[node]] + own[parents[node]]
            lattice = RowLattice()
            for row in usable[node]:
                lattice.add(row, False)
        if dual and not node:
            own[node] = _linking_rows(lattice, usable[node], original, limits)
        else:
            own[node] = _added(lattice, own[node], limits)
        if own[node]:
            own[node] = _reduced(own[node], usable[node], limits)
        if node and dual:
            usable[parents[node]] += own[node] + usable[node]
    return _as_matrix([row for rows in own for row in rows], basis.shape[1])


def _added(lattice: RowLattice, residues: list[Row], limits: Limits) -> list[Row]:
    added = []
    for row in residues:
        limits.check()
        if (new := lattice.add(row, True)) is not None:
            added.append(new)
    return added


def _linking_rows(
    lattice: RowLattice, below: list[Row], original: Matrix, limits: Limits
) -> list[Row]:
    """Original rows that complete the basis, divided as far as the rows below them allow."""
    echelon = Echelon(modular.column_lengths(original), 1, limits)
    modular.insert(echelon, modular.residues(_as_matrix(below, original.shape[1])))
    pivots = modular.insert(echelon, modular.residues(original))[0]
    rows = _as_dicts(original.take(np.flatnonzero(pivots >= 0)))
    if not 0 < len(rows) <= LLL_ROWS:
        return rows
    keys, images = _as_dense([lattice.image(row) for row in rows])
    return [lattice.lift(image) for image in _from_dense(keys, _saturated(images, limits))]


def _saturated(rows: np.ndarray, limits: Limits) -> np.ndarray:
    """A reduced basis of all the integer vectors in the span of a few long, independent rows.

    It is the rows divided by a basis of the lattice of their columns. A few columns span that.
    """
    height, width = rows.shape
    pivots = modular.echelon_form(modular.residues(Matrix.from_dense(rows)), limits).pivots
    sample = np.r_[pivots, np.arange(0, width, 1 + width // (height + SAMPLED_COLUMNS))]
    while True:
        limits.check()
        solved = flint.solve(flint.hermite(rows[:, sample].T)[:height].T, rows)
        assert solved is not None  # The sample holds a regular matrix.
        if solved[1] == 1:
            return flint.lll(solved[0])
        outside = (solved[0].astype(object) % solved[1] != 0).any(axis=0)
        sample = np.r_[sample, np.flatnonzero(outside)[:SAMPLED_COLUMNS]]


def _reduced(rows: list[Row], usable: list[Row], limits: Limits) -> list[Row]:
    """The rows of one node, shortened by the usable ones and by one another, in turn."""
    before = None
    while True:
        shorten(rows, usable, limits)
        # Pairs alone reach a shortest basis only in two dimensions.
        if 2 < len(rows) <= LLL_ROWS:
            columns, dense = _as_dense(rows)
            rows = _from_dense(columns, flint.lll(dense))
        size = shorten_pairs(rows, limits)
        if not usable or len(rows) == 1 or (before is not None and size >= before):
            return rows
        before = size


def _as_dense(rows: list[Row]) -> tuple[list[int], np.ndarray]:
    columns = sorted(set().union(*rows))
    return columns, integers.compact([[row.get(j, 0) for j in columns] for row in rows])


def _from_dense(columns: list[int], dense: np.ndarray) -> list[Row]:
    return [{j: a for j, a in zip(columns, row) if a} for row in dense.tolist()]


def _as_dicts(matrix: Matrix) -> list[Row]:
    columns, values = matrix.indices.tolist(), matrix.data.tolist()
    return [dict(zip(columns[a:b], values[a:b])) for a, b in pairwise(matrix.indptr.tolist())]


def _as_matrix(rows: list[Row], width: int) -> Matrix:
    return Matrix(
        (len(rows), width),
        integers.offsets(np.fromiter(map(len, rows), np.int64)),
        np.array([column for row in rows for column in row], np.int64),
        integers.compact([value for row in rows for value in row.values()]),
    )
