"""Turns a sparse basis of a row space into a basis of small integers with no more fill.

A row is a dict from columns to Python integers, so nothing overflows.
"""

cimport cython

from math import lcm

import numpy as np

from blockip._core.echelon import PRIME, fractions
from blockip._core.limits cimport Limits

# A fraction is trusted if chance would give so simple a one less than once in 20,000 times.
MARGIN = 1 << 20
# Up to this many kernel vectors are reduced in pairs, once the square of one exceeds the limit.
cdef int TIDIED_VECTORS = 40
cdef int LONG_VECTOR = 10000


cdef add_multiple(dict target, dict source, factor):
    """target += factor * source."""
    for key, value in source.items():
        value = target.get(key, 0) + factor * value
        if value:
            target[key] = value
        else:
            del target[key]


cdef dot(dict first, dict second):
    total = 0
    if len(first) > len(second):
        first, second = second, first
    for key, value in first.items():
        total += value * second.get(key, 0)
    return total


cdef inline dict unit_or(dict table, key):
    """A vector of a matrix that is the identity until it is touched."""
    vector = table.get(key)
    if vector is None:
        vector = table[key] = {key: 1}
    return vector


cdef dict times(dict row, dict table):
    """The product of a row with a matrix that is the identity where the table has no row."""
    cdef dict product = {}
    for key, value in row.items():
        add_multiple(product, table[key] if key in table else {key: 1}, value)
    return product


cdef inline nearest(top, bottom):
    return (2 * top + bottom) // (2 * bottom)


@cython.final
cdef class RowLattice:
    """All the integer vectors in the span of the rows added so far.

    It keeps a basis of the integer kernel of these rows, and a left inverse of that basis. The
    product of a new row with the kernel is what the row adds. Made primitive and mapped back, it
    extends the lattice with no gap. The result lies in the columns of the new row and of the
    earlier ones that are connected to it.
    """

    cdef dict kernel, by_column, inverse

    def __init__(self):
        self.kernel, self.by_column, self.inverse = {}, {}, {}

    def image(self, dict row):
        """The product of a row with the kernel."""
        return times(row, self.by_column)

    def lift(self, dict image):
        """An integer row with this image."""
        return times(image, self.inverse)

    def add(self, dict row, bint modular):
        """The next basis row, from a row of integers or of residues.

        None if the row adds nothing, or if its residues hide fractions that are too large.
        """
        cdef dict image = recovered(self.image(row)) if modular else self.image(row)
        if not image:
            return None
        pivot = min([(abs(value), key) for key, value in image.items()])[1]
        # Euclid's algorithm on few entries finds the divisor of all, and keeps the kernel sparse.
        for key in list(image):
            while image[key] % image[pivot]:
                factor = nearest(image[key], image[pivot])
                image[key] -= factor * image[pivot]
                self.subtract(key, pivot, factor)
                key, pivot = pivot, key
        divisor = image.pop(pivot)
        for key, value in image.items():
            self.subtract(key, pivot, value // divisor)
        for column in unit_or(self.kernel, pivot):
            del unit_or(self.by_column, column)[pivot]
        del self.kernel[pivot]
        if len(image) <= TIDIED_VECTORS:
            self.tidy(list(image))
        unit_or(self.inverse, pivot)
        return self.inverse.pop(pivot)

    cdef tidy(self, list keys):
        """Shorten these kernel vectors by one another, or their digits would double with each row.
        """
        cdef list vectors = [unit_or(self.kernel, key) for key in keys]
        cdef dict vector, other
        cdef bint again = any([dot(vector, vector) > LONG_VECTOR for vector in vectors])
        while again:
            again = False
            for pivot, other in zip(keys, vectors):
                norm = dot(other, other)
                for key, vector in zip(keys, vectors):
                    if key != pivot and 2 * abs(dot(vector, other)) > norm:
                        self.subtract(key, pivot, nearest(dot(vector, other), norm))
                        again = True

    cdef subtract(self, key, pivot, factor):
        """Take a multiple of one kernel vector from another."""
        if not factor:
            return
        cdef dict target = unit_or(self.kernel, key), source = unit_or(self.kernel, pivot)
        add_multiple(target, source, -factor)
        for column in source:
            if column in target:
                unit_or(self.by_column, column)[key] = target[column]
            else:
                del unit_or(self.by_column, column)[key]
        add_multiple(unit_or(self.inverse, pivot), unit_or(self.inverse, key), factor)


cdef dict recovered(dict image):
    """The integer vector that these residues are a multiple of; empty if there is no small one."""
    image = {key: value % PRIME for key, value in image.items() if value % PRIME}
    if not image:
        return image
    scale = pow(next(iter(image.values())), -1, PRIME)
    ratios = np.array([value * scale % PRIME for value in image.values()], np.int64)
    tops, bottoms = [part.tolist() for part in fractions(ratios, MARGIN)]
    scale = lcm(*set(bottoms))
    if not scale:
        return {}
    return {key: top * (scale // bottom) for key, top, bottom in zip(image, tops, bottoms)}


def shorten(list rows, list others, Limits limits):
    """Subtract multiples of `others` from each of `rows`, for as long as that shortens it."""
    cdef bint again
    cdef dict row, other
    cdef list norms = [dot(other, other) for other in others]
    for row in rows:
        again = True
        while again:
            limits.check()
            again = False
            for other, norm in zip(others, norms):
                overlap = dot(row, other)
                if 2 * abs(overlap) > norm:
                    add_multiple(row, other, -nearest(overlap, norm))
                    again = True


def shorten_pairs(list rows, Limits limits):
    """Shorten the rows by one another. Returns the sum of their squared lengths."""
    before, size = None, sum([dot(row, row) for row in rows])
    while len(rows) > 1 and size != before:
        for k in range(len(rows)):
            shorten([rows[k]], rows[:k] + rows[k + 1:], limits)
        before, size = size, sum([dot(row, row) for row in rows])
    return size
