"""Graver bases of n-fold matrices, lifted from that of a few bricks."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from blockip._core.limits import LimitReached, Limits
from blockip.lattice import arguments
from blockip.lattice.graver import graver_elements, in_order
from blockip.model import integers
from blockip.model.errors import ModelError

# G(linking G(local)) can dwarf the basis of a few bricks. Beyond this size, lifting is given up.
_MAX_RELATIONS = 20_000
# Its matrix has a column for each element of G(local); more of them never stay within that size.
_MAX_GENERATORS = 500


def graver_complexity(
    linking: Any,
    local: Any,
    *,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
) -> int:
    """The most nonzero bricks in a Graver element of an n-fold matrix of these blocks, for any n.

    It is the largest 1-norm in the Graver basis of linking @ G(local). The limits and the errors
    are those of `graver_basis`.

    Examples
    --------
    >>> graver_complexity(np.eye(3), [[1, 1, 1]])
    3
    """
    with arguments.limited(time_limit, memory_limit, threads) as limits:
        complexity = _complexity(*_read_blocks(linking, local), limits)
    if complexity is None:
        raise ModelError(arguments.TOO_WIDE)
    return complexity


def nfold_graver_basis(
    linking: Any,
    local: Any,
    n: int,
    *,
    time_limit: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
) -> np.ndarray:
    """`graver_basis` of the n-fold matrix of these blocks, whose columns go brick by brick.

    Only as many bricks as the Graver complexity are computed. Their elements are then placed
    among the n bricks in every way, so the time grows as the size of the result does.

    Examples
    --------
    >>> nfold_graver_basis(np.eye(2), [[1, 1]], 3)
    array([[ 0,  0,  1, -1, -1,  1],
           [ 1, -1, -1,  1,  0,  0],
           [ 1, -1,  0,  0, -1,  1]])
    """
    n = arguments.whole_number(n, "n", 1)
    with arguments.limited(time_limit, memory_limit, threads) as limits:
        linking, local = _read_blocks(linking, local)
        complexity = _complexity(linking, local, limits, _MAX_GENERATORS, _MAX_RELATIONS)
        bricks = n if complexity is None else max(1, min(n, complexity))
        if 8 * (bricks * sum(local.shape)) ** 2 > limits.memory:
            raise LimitReached("memory")
        matrix = np.vstack([np.tile(linking, bricks), np.kron(np.eye(bricks, dtype=int), local)])
        elements = graver_elements(matrix, limits)
        if elements is None:
            raise ModelError(arguments.TOO_WIDE)
        return _placed(elements.reshape(len(elements), bricks, local.shape[1]), n, limits)


def _read_blocks(linking: Any, local: Any) -> tuple[np.ndarray, np.ndarray]:
    linking = arguments.dense_matrix(linking, "linking")
    local = arguments.dense_matrix(local, "local")
    if linking.shape[1] != local.shape[1]:
        raise ModelError(f"linking has {linking.shape[1]} columns, but local has {local.shape[1]}")
    return linking, local


def _complexity(
    linking: np.ndarray,
    local: np.ndarray,
    limits: Limits,
    max_generators: int | None = None,
    max_relations: int | None = None,
) -> int | None:
    generators = graver_elements(local, limits, max_generators)
    if generators is None:
        return None
    if 8 * len(generators) ** 2 > limits.memory:
        raise LimitReached("memory")
    images = integers.matmul(linking, generators.T)
    relations = graver_elements(images, limits, max_relations)
    if relations is None:
        return None
    # A generator in one brick and its negative in another is the relation that signs hide.
    return max(integers.magnitude(np.abs(relations).sum(axis=1)), 2 if images.any() else 0)


def _placed(elements: np.ndarray, n: int, limits: Limits) -> np.ndarray:
    """Each sequence of nonzero bricks, at every rising choice of places among n."""
    _, bricks, width = elements.shape
    used = (elements != 0).any(axis=2)
    sequences = {
        k: elements[used[:, :k].all(axis=1) & ~used[:, k:].any(axis=1), :k]
        for k in range(1, bricks + 1)
    }
    size = sum(len(group) * math.comb(n, k) for k, group in sequences.items())
    if 8 * size * (n * width + 3) > limits.memory:
        raise LimitReached("memory")
    result, start = np.zeros((size, n, width), elements.dtype), 0
    for k, group in sequences.items():
        if len(group):
            places = np.array(list(itertools.combinations(range(n), k)))
            for sequence in group:
                limits.check()
                result[start + np.arange(len(places))[:, None], places] = sequence
                start += len(places)
    return in_order(result.reshape(size, n * width))
