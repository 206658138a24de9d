"""Takes back the continuous columns that a modelling layer adds in order to square a term.

(a @ x + b)**2 arrives as t**2 with a free column t and the equation t = a @ x + b. If the term has
one column, it is substituted. If it has several integer ones, t is replaced by the integer
s = scale * (a @ x). Either way an integer program stays one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from blockip.adapters.floats import FloatModel, recovered
from blockip.model.numbers import Rationals

# A finer grid than this makes an integer column no easier than a continuous one.
LARGEST_SCALE = 10**6


@dataclass(frozen=True)
class Substitution:
    """The old point is `expand @ y + shift` for a point y of `model`, and y is `reduce @ x`."""

    model: FloatModel
    expand: sp.csr_array
    shift: np.ndarray
    reduce: sp.csr_array


def substitute_squares(model: FloatModel) -> Substitution:
    """An equivalent model with as few continuous squared columns as this can leave."""
    assert model.q is not None
    columns, rows, pivots = _defined_columns(model)
    width = len(model.c)
    others = np.ones(width)
    others[columns] = 0
    # Each t is terms @ x + shift.
    terms = sp.csr_array(sp.diags_array(-1 / pivots) @ model.A[rows] @ sp.diags_array(others))
    terms.eliminate_zeros()
    single = np.diff(terms.indptr) <= 1
    scale = _scales(terms, ~single & (abs(terms) @ (~model.integer).astype(float) == 0))
    summed = scale > 0
    shift = np.zeros(width)
    shift[columns] = np.where(single | summed, model.row_lower[rows] / pivots, 0)

    sums = sp.csr_array(sp.diags_array(scale[summed]) @ terms[summed])
    sums.data = np.rint(sums.data)
    diagonal, integer = np.ones(width), model.integer.copy()
    diagonal[columns[summed]], integer[columns[summed]] = 1 / scale[summed], True
    keep = np.ones(width, bool)
    keep[columns[single]] = False
    identity = sp.eye_array(width, format="csr")
    expand = sp.csr_array(sp.diags_array(diagonal) + identity[:, columns[single]] @ terms[single])
    expand = expand[:, keep]
    equations = sums - identity[columns[summed]]
    reduce = sp.csr_array(identity + identity[:, columns[summed]] @ equations)[keep]
    stay = np.ones(model.A.shape[0], bool)
    stay[rows[single | summed]] = False
    zeros = np.zeros(sums.shape[0])
    # No row of `expand` has two entries, so the objective stays separable.
    reduced = replace(
        model,
        A=sp.csr_array(sp.vstack([model.A[stay], equations]))[:, keep],
        row_lower=np.r_[model.row_lower[stay], zeros],
        row_upper=np.r_[model.row_upper[stay], zeros],
        lower=model.lower[keep],
        upper=model.upper[keep],
        integer=integer[keep],
        q=(expand * expand).T @ model.q,
        c=expand.T @ (model.c + 2 * model.q * shift),
        constant=model.constant + model.c @ shift + model.q @ shift**2,
    )
    return Substitution(reduced, expand, shift, reduce)


def _defined_columns(model: FloatModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The free squared columns whose only entry is in an equation of their own; rows; entries."""
    by_column = sp.csc_array(model.A)
    by_column.eliminate_zeros()
    free = np.isinf(model.lower) & np.isinf(model.upper) & ~model.integer
    columns = np.flatnonzero(free & (model.q != 0) & (np.diff(by_column.indptr) == 1))
    entries = by_column.indptr[columns]
    rows = by_column.indices[entries]
    own = (model.row_lower[rows] == model.row_upper[rows]) & (np.bincount(rows)[rows] == 1)
    return columns[own], rows[own], by_column.data[entries[own]]


def _scales(terms: sp.csr_array, wanted: np.ndarray) -> np.ndarray:
    """For each wanted row, the factor that makes its entries coprime integers; else 0."""
    scale = np.zeros(terms.shape[0])
    for k in np.flatnonzero(wanted):
        entries = terms.data[terms.indptr[k] : terms.indptr[k + 1]]
        unit = np.abs(entries).min()
        # Dividing first removes an irrational weight that the whole term shares.
        ratios, measured = recovered(entries / unit)
        if (
            not measured.any()
            and (denominator := Rationals.of(ratios).denominator) <= LARGEST_SCALE
        ):
            scale[k] = denominator / unit
    return scale
