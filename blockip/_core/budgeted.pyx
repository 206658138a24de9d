"""The brick oracle that lists only the points within a budget of the brick's own LP bound.

With any multipliers on the local equations, a point's value is a constant plus one reduced cost
for each column, none of them negative. So the listing may stop wherever the reduced costs so far
exceed the budget. The multipliers come from floats; the reduced costs are exact integers.
"""

cimport cython
from libc.math cimport fabs, floor, ldexp, log2, rint
from libcpp.vector cimport vector

from blockip._core.brick_duals cimport (
    Equations,
    column_value,
    find_duals,
    is_curved,
    load_equations,
)
from blockip._core.bricks cimport BrickData, joined
from blockip._core.limits cimport Limits
from blockip._core.listing cimport Listing, listing_reset, open_level, prepare, solve_pivots
from blockip._core.parallel cimport parallel_for
from blockip._core.typedefs cimport i64

# Bricks in one task: enough to hide the cost of a task, few enough to share the work evenly.
cdef i64 CHUNK = 64
# Values are scaled by up to this power of two, so that fractional multipliers round well.
cdef double FINEST = 16
# What the multipliers may add to a value, so that reduced costs add up within 64 bits.
cdef double ROOM = 2.0 ** 58

cdef struct Work:
    Equations brick
    Listing listing
    # Column j at x has the reduced cost scale * value(x) - paid[j] * x - least[j].
    i64 scale, everything, nodes
    vector[i64] paid, least, cheapest, spent, best


@cython.final
cdef class BudgetedSearch:
    """Each method takes types and one point for each, end to end from `offsets`."""

    cdef BrickData data
    cdef Limits limits
    cdef const i64[::1] types, offsets, prices
    cdef i64[::1] x
    cdef i64 weight, budget, most, most_nodes
    cdef bint has_points
    cdef vector[vector[i64]] found, owners, extras

    def __init__(self, BrickData data, types, offsets, x, prices, weight, Limits limits):
        self.data, self.types, self.offsets, self.x = data, types, offsets, x
        self.prices, self.weight, self.limits = prices, weight, limits
        self.most_nodes, self.most, self.has_points = 2 ** 62, -1, True

    def first_points(self, most_nodes):
        """Write a best point for each type. Returns those that have none, and those given up."""
        self.most_nodes, self.has_points = most_nodes, False
        return self.run()[::2]

    def improve(self):
        """Replace each point by a best one."""
        self.run()

    def near(self, budget, most):
        """(owners, points, the owners with more than `most`): the points up to `budget` dearer."""
        self.budget, self.most = budget, most
        return self.run()

    cdef tuple run(self):
        cdef i64 chunks = (self.types.shape[0] + CHUNK - 1) // CHUNK
        self.found.resize(chunks)
        self.owners.resize(chunks)
        self.extras.resize(chunks)
        with nogil:
            parallel_for(search_chunk, <void*>self, chunks, self.limits.threads)
        self.limits.check()
        return joined(self.owners), joined(self.found), joined(self.extras)

    cdef int work(self, BrickData data, i64 chunk) except -1 nogil:
        cdef Work w
        cdef i64 item, j, known, limit, count
        cdef i64* x
        for item in range(chunk * CHUNK, min((chunk + 1) * CHUNK, self.types.shape[0])):
            if self.limits.expired():
                return 1
            load_equations(data, self.types[item], &w.brick)
            for j in range(w.brick.t):
                w.brick.prices[j] = self.prices[w.brick.first + j]
            w.brick.weight, w.nodes, x = self.weight, self.most_nodes, &self.x[self.offsets[item]]
            if not price_columns(data, &w):
                self.owners[chunk].push_back(item)
                continue
            known = cost_of(data, &w, x) if self.has_points else w.everything + w.scale
            if self.most < 0:
                if self.deepen(data, &w, known - w.scale, True, NULL) > 0:
                    for j in range(w.brick.t):
                        x[j] = w.best[j]
                elif not self.has_points and w.nodes >= 0:
                    self.owners[chunk].push_back(item)
                if w.nodes < 0:
                    self.extras[chunk].push_back(item)
                continue
            limit = known + w.scale * min(self.budget, w.everything / w.scale + 1)
            count = self.deepen(data, &w, limit, False, &self.found[chunk])
            if count > self.most:
                self.extras[chunk].push_back(item)
            self.owners[chunk].resize(self.owners[chunk].size() + count, item)
        return 0

    cdef i64 deepen(
        self, BrickData data, Work* w, i64 limit, bint only_best, vector[i64]* out
    ) except -1 nogil:
        """Search with a rising budget, up to `limit` or to the first that gives enough points."""
        cdef i64 budget = min(first_budget(data, w), limit), count, before = 0
        if not only_best:
            before = out.size()
            budget = max(budget, limit - min(self.budget, limit / w.scale) * w.scale)
            if self.most > 64 or limit / 4 <= budget:
                budget = limit
        while budget >= 0:
            count = self.search(data, w, budget, out)
            if budget == limit or w.nodes < 0 or count > max(self.most, 0):
                return count
            if not only_best:
                out.resize(before)
            budget = min(limit, max(budget + budget / 2 + 1, limit >> 24))
        return 0

    cdef i64 search(self, BrickData data, Work* w, i64 budget, vector[i64]* out) except -1 nogil:
        """The points within the budget go to `out`; without it, the best one goes to `w.best`."""
        cdef Listing* b = &w.listing
        cdef i64 s = w.brick.height, level = 0, count = 0, free, i, j, column, cost
        narrow(data, w, budget)
        free = prepare(b)
        if free < 0:
            return 0
        cdef i64* x = b.x.data()
        cdef i64* sums = b.sums.data()
        w.spent.assign(free + 1, 0)
        if free:
            open_level(b, 0)
        while level >= 0:
            if free:
                column = b.order[level]
                if x[column] >= b.last[level]:
                    level -= 1
                    continue
                x[column] += 1
                w.nodes -= 1
                if w.nodes < 0 or (w.nodes % 65536 == 0 and self.limits.expired()):
                    w.nodes = -1
                    return count
                cost = w.spent[level] + reduced(data, w, column, b.lower[column] + x[column])
                if cost > budget:
                    # The reduced cost is convex, so beyond its minimum it only grows.
                    if b.lower[column] + x[column] >= w.cheapest[column]:
                        level -= 1
                    continue
                w.spent[level + 1] = cost
                sums = b.sums.data() + (level + 1) * s
                for i in range(s):
                    sums[i] = sums[i - s] + b.entries[level * s + i] * x[column]
                if level + 1 < free:
                    level += 1
                    open_level(b, level)
                    continue
            else:
                level = -1
            if not solve_pivots(b, sums):
                continue
            cost = w.spent[free]
            for i in range(s):
                j = b.pivot_of[i]
                if j >= 0:
                    cost += reduced(data, w, j, b.lower[j] + x[j])
            if cost > budget:
                continue
            count += 1
            if out == NULL:
                for j in range(w.brick.t):
                    w.best[j] = b.lower[j] + x[j]
                # Values are whole, so a better point is better by the scale at least.
                budget = cost - w.scale
                if budget < 0:
                    break
            else:
                for j in range(w.brick.t):
                    out.push_back(b.lower[j] + x[j])
                if count > self.most:
                    break
        return count


cdef int search_chunk(void* context, i64 chunk, int worker) except -1 nogil:
    return (<BudgetedSearch>context).work((<BudgetedSearch>context).data, chunk)


cdef inline i64 reduced(BrickData data, Work* w, i64 j, i64 x) noexcept nogil:
    return w.scale * column_value(data, &w.brick, j, x) - w.paid[j] * x - w.least[j]


cdef int price_columns(BrickData data, Work* w) except -1 nogil:
    """Find the reduced costs. Returns whether every column has a value at all."""
    cdef Equations* b = &w.brick
    cdef i64 n = b.width, i, j, x
    cdef double own = 1, added = 0, far, shrink
    for j in range(n):
        if b.lower[j] > b.upper[j]:
            return False
    find_duals(data, b)
    for j in range(n):
        far = max(1.0, fabs(<double>b.lower[j]), fabs(<double>b.upper[j]))
        own += fabs(<double>b.prices[j]) * far
        own += fabs(<double>column_value(data, b, j, b.lower[j]))
        own += fabs(<double>column_value(data, b, j, b.upper[j]))
        for i in range(b.height):
            added += (fabs(b.duals[i]) + 1) * fabs(<double>b.matrix[i * n + j]) * far
    w.scale = <i64>ldexp(1, <int>max(0.0, min(FINEST, floor(log2(ROOM / (own + added))))))
    shrink = w.scale if added <= ROOM else ROOM / added if added < 1e300 else 0
    w.paid.assign(n, 0)
    w.least.assign(n, 0)
    w.cheapest.resize(n)
    w.best.resize(n)
    w.everything = 0
    for j in range(n):
        for i in range(b.height if shrink > 0 else 0):
            w.paid[j] += <i64>rint(b.duals[i] * shrink) * b.matrix[i * n + j]
        if is_curved(data, b, j):
            x = b.position[j]
            while x < b.upper[j] and reduced(data, w, j, x + 1) < reduced(data, w, j, x):
                x += 1
            while x > b.lower[j] and reduced(data, w, j, x - 1) < reduced(data, w, j, x):
                x -= 1
        elif w.scale * b.prices[j] >= w.paid[j]:
            x = b.lower[j]
        else:
            x = b.upper[j]
        w.cheapest[j] = x
        w.least[j] = reduced(data, w, j, x)
        w.everything += max(reduced(data, w, j, b.lower[j]), reduced(data, w, j, b.upper[j]))
    return True


cdef i64 cost_of(BrickData data, Work* w, const i64* x) noexcept nogil:
    """The reduced costs of a feasible point, with those of its slack columns."""
    cdef Equations* b = &w.brick
    cdef i64 total = 0, slack = b.t, i, j, activity
    for j in range(b.t):
        total += reduced(data, w, j, x[j])
    for i in range(b.height):
        if slack < b.width and b.matrix[i * b.width + slack] != 0:
            activity = 0
            for j in range(b.t):
                activity += b.matrix[i * b.width + j] * x[j]
            total += reduced(data, w, slack, activity)
            slack += 1
    return total


cdef i64 first_budget(BrickData data, Work* w) noexcept nogil:
    """About what it costs to move a column by one, which a brick's gap rarely falls far below."""
    cdef Equations* b = &w.brick
    cdef i64 j, x, total = 0
    for j in range(b.width):
        x = w.cheapest[j]
        if b.lower[j] < b.upper[j]:
            total += reduced(data, w, j, x + 1 if x < b.upper[j] else x - 1) / b.width
    return total


cdef int narrow(BrickData data, Work* w, i64 budget) except -1 nogil:
    """Set up the listing with each column kept to the values that the budget allows by itself."""
    cdef Equations* b = &w.brick
    cdef Listing* listing = &w.listing
    cdef i64 j, low, high, rate
    listing_reset(listing, b.height, b.width)
    listing.matrix = b.matrix
    listing.row_lower = listing.row_upper = b.rhs
    for j in range(b.width):
        low = high = w.cheapest[j]
        if is_curved(data, b, j):
            while high < b.upper[j] and reduced(data, w, j, high + 1) <= budget:
                high += 1
            while low > b.lower[j] and reduced(data, w, j, low - 1) <= budget:
                low -= 1
        else:
            rate = w.scale * b.prices[j] - w.paid[j]
            if rate >= 0:
                high = b.upper[j] if rate == 0 else low + min(b.upper[j] - low, budget / rate)
            else:
                low = high - min(high - b.lower[j], budget / -rate)
        listing.lower[j], listing.upper[j] = low, high
    return 0
