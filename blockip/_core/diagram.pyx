"""Lays a brick out for the dynamic program over its local rows.

Short rows tie columns into *parts*, whose points are listed: the leaves of a tree-fold brick. The
other rows stay *open* from their first part to their last, and their partial sums are the state.
"""

from libc.math cimport log2
from libcpp.algorithm cimport sort
from libcpp.utility cimport move, pair

from blockip._core.listing cimport Listing, list_points, listing_reset
from blockip._core.states cimport States, hash_vector, states_add, states_free, states_init
from blockip._core.typedefs cimport u8

# A row is listed with its columns while the part has about 2 ** PART_BITS points at most.
cdef double PART_BITS = 9
cdef i64 PART_COLUMNS = 32
cdef i64 MOST_OPTIONS = 1 << 14
cdef i64 NODES_PER_OPTION = 8
# With more rows open at once, the states are too many unless the rows hardly matter.
cdef i64 MOST_OPEN = 24
# Hashing an arc counts as one more step for so many open rows.
cdef i64 SLOTS_PER_STEP = 2

# Parts are named by one of their columns, and rows by their position in the brick.
cdef struct Plan:
    i64 first, top, width, height
    vector[vector[int]] row_columns, part_columns, listed_rows, open_rows
    vector[int] leader, order
    vector[u8] is_listed
    i64 open_count
    # For each layer: each group's sums in the open rows of the part, and their least and most.
    vector[vector[i64]] images, least, most
    # For each row, the least and the most that the parts still to come can add.
    vector[i64] least_left, most_left


cdef int build_diagram(
    BrickData data, i64 kind, i64 most_work, Limits limits, Diagram* d
) except -1 nogil:
    """Fill d, unless one pass over it would take more than `most_work` steps. True if it did."""
    cdef Plan plan
    cdef Diagram nothing
    cdef States sets[2]
    cdef i64 j, k
    cdef bint done = False
    plan.first, plan.top = data.starts[kind], data.row_starts[kind]
    plan.width = data.starts[kind + 1] - plan.first
    plan.height = data.row_starts[kind + 1] - plan.top
    plan.row_columns.resize(plan.height)
    for j in range(plan.first, plan.first + plan.width):
        for k in range(data.local_starts[j], data.local_starts[j + 1]):
            plan.row_columns[data.local_index[k]].push_back(j - plan.first)
    find_parts(data, &plan)
    order_parts(data, &plan)
    states_init(&sets[0], 0)
    states_init(&sets[1], 0)
    try:
        most_work = list_options(data, &plan, d, most_work, sets)
        if most_work >= 0:
            done = plan.open_count <= 1 and lay_densely(data, &plan, d, most_work)
            done = done or lay_by_hashing(data, &plan, d, most_work, sets, limits)
    finally:
        states_free(&sets[0])
        states_free(&sets[1])
    if not done:
        d[0] = move(nothing)
    return done


cdef int find_parts(BrickData data, Plan* p) except -1 nogil:
    cdef vector[pair[i64, i64]] by_length
    cdef vector[double] bits
    cdef vector[i64] seen
    cdef vector[int] parts
    cdef double total, widest
    cdef i64 i, j, k, part, width
    p.part_columns.resize(p.width)
    p.listed_rows.resize(p.width)
    p.is_listed.assign(p.height, 0)
    p.open_count = p.height
    seen.assign(p.width, -1)
    for j in range(p.width):
        p.leader.push_back(j)
        p.part_columns[j].push_back(j)
        bits.push_back(column_bits(data, p.first + j))
    for i in range(p.height):
        by_length.push_back(pair[i64, i64](p.row_columns[i].size(), i))
    sort(by_length.begin(), by_length.end())
    for k in range(p.height):
        i, total, widest, width = by_length[k].second, 0, 0, 0
        parts.clear()
        for j in p.row_columns[i]:
            widest, part = max(widest, column_bits(data, p.first + j)), p.leader[j]
            if seen[part] != i:
                seen[part] = i
                parts.push_back(part)
                total, width = total + bits[part], width + p.part_columns[part].size()
        if data.row_lower[p.top + i] == data.row_upper[p.top + i]:
            total -= widest
        if parts.size() != 1 and (total > PART_BITS or width > PART_COLUMNS or width == 0):
            continue
        part = parts[0]
        for width in range(1, <i64>parts.size()):
            for j in p.part_columns[parts[width]]:
                p.leader[j] = part
                p.part_columns[part].push_back(j)
            for j in p.listed_rows[parts[width]]:
                p.listed_rows[part].push_back(j)
            p.part_columns[parts[width]].clear()
        p.listed_rows[part].push_back(i)
        bits[part], p.is_listed[i] = max(total, 0), True
        p.open_count -= 1
    return 0


cdef inline double column_bits(BrickData data, i64 j) noexcept nogil:
    return log2(max(data.upper[j] - data.lower[j], 0) + 1.0)


cdef int order_parts(BrickData data, Plan* p) except -1 nogil:
    """Always go on with the open row that has the fewest parts left: depth first, in a tree."""
    cdef vector[i64] left, seen, cursor
    cdef vector[pair[i64, i64]] starts
    cdef vector[int] opened
    cdef vector[u8] placed
    cdef i64 i, j, k, part, row, start = 0
    p.open_rows.resize(p.width)
    left.assign(p.height, 0)
    cursor.assign(p.height, 0)
    seen.assign(p.height, -1)
    placed.assign(p.width, 0)
    for part in range(p.width):
        for j in p.part_columns[part]:
            for k in range(data.local_starts[p.first + j], data.local_starts[p.first + j + 1]):
                i = data.local_index[k]
                if not p.is_listed[i] and seen[i] != part:
                    seen[i] = part
                    left[i] += 1
                    p.open_rows[part].push_back(i)
        if p.leader[part] == part:
            starts.push_back(pair[i64, i64](p.open_rows[part].size(), part))
    sort(starts.begin(), starts.end())
    while p.order.size() < starts.size():
        row, k = -1, 0
        for j in range(<i64>opened.size()):
            i = opened[j]
            if left[i]:
                opened[k], k = i, k + 1
                if row < 0 or left[i] <= left[row]:
                    row = i
        opened.resize(k)
        if row < 0:
            while placed[starts[start].second]:
                start += 1
            part = starts[start].second
        else:
            while placed[p.leader[p.row_columns[row][cursor[row]]]]:
                cursor[row] += 1
            part = p.leader[p.row_columns[row][cursor[row]]]
        placed[part] = True
        p.order.push_back(part)
        for i in p.open_rows[part]:
            left[i] -= 1
            if seen[i] != -2:
                seen[i] = -2
                opened.push_back(i)
    return 0


cdef i64 list_options(BrickData data, Plan* p, Diagram* d, i64 work, States* found) except -2 nogil:
    """List and group the points of each part. Returns the work that is left, or -1."""
    cdef Listing listing
    cdef Layer layer = Layer(0, 0, 0, 0, 0, 0, 0, 0, 0, 0)
    cdef vector[i64] position, image
    cdef i64 at, part, i, j, k, option, column, rows, value
    position.resize(p.height)
    p.least_left.assign(p.height, 0)
    p.most_left.assign(p.height, 0)
    p.images.resize(p.order.size())
    p.least.resize(p.order.size())
    p.most.resize(p.order.size())
    for at in range(<i64>p.order.size()):
        part = p.order[at]
        layer.width, rows = p.part_columns[part].size(), p.open_rows[part].size()
        listing_reset(&listing, p.listed_rows[part].size(), layer.width)
        for k in range(listing.height):
            i = p.listed_rows[part][k]
            position[i] = k
            listing.row_lower[k] = data.row_lower[p.top + i]
            listing.row_upper[k] = data.row_upper[p.top + i]
        for k in range(rows):
            position[p.open_rows[part][k]] = k
        for j in range(layer.width):
            d.columns.push_back(p.part_columns[part][j])
            column = p.first + p.part_columns[part][j]
            listing.lower[j], listing.upper[j] = data.lower[column], data.upper[column]
            if listing.height == 0 and data.upper[column] - data.lower[column] > MOST_OPTIONS:
                return -1
            for k in range(data.local_starts[column], data.local_starts[column + 1]):
                i = data.local_index[k]
                if p.is_listed[i]:
                    listing.matrix[position[i] * layer.width + j] = data.local_value[k]
        value = min(MOST_OPTIONS, work)
        layer.option_count = list_points(&listing, d.points, value, NODES_PER_OPTION * value)
        work -= layer.option_count * layer.width
        if layer.option_count < 0 or work < 0:
            return -1
        states_free(found)
        states_init(found, rows)
        for option in range(layer.option_count):
            image.assign(rows + 1, 0)
            for j in range(layer.width):
                column = p.first + d.columns[layer.columns + j]
                value = data.lower[column] + d.points[layer.points + option * layer.width + j]
                for k in range(data.local_starts[column], data.local_starts[column + 1]):
                    if not p.is_listed[data.local_index[k]]:
                        image[position[data.local_index[k]]] += data.local_value[k] * value
            d.group_of.push_back(states_add(found, image.data(), hash_vector(image.data(), rows)))
        layer.group_count = found.size
        p.least[at].assign(rows, 0)
        p.most[at].assign(rows, 0)
        for k in range(found.size * rows):
            value, i = found.vectors[k], k % rows
            p.images[at].push_back(value)
            if k < rows or value < p.least[at][i]:
                p.least[at][i] = value
            if k < rows or value > p.most[at][i]:
                p.most[at][i] = value
        for k in range(rows):
            p.least_left[p.open_rows[part][k]] += p.least[at][k]
            p.most_left[p.open_rows[part][k]] += p.most[at][k]
        d.layers.push_back(layer)
        layer.columns, layer.points = d.columns.size(), d.points.size()
        layer.options += layer.option_count
        layer.groups += layer.group_count
    d.layers.push_back(layer)
    return work


cdef int lay_densely(BrickData data, Plan* p, Diagram* d, i64 work) except -1 nogil:
    """States are the partial sums of the one open row from which its sides can be reached."""
    cdef i64 low = 0, high = 0, least = 0, most = 0, row_lower = 0, row_upper = 0
    cdef i64 i, at, group, before
    cdef Layer* layer = d.layers.data()
    for i in range(p.height):
        if not p.is_listed[i]:
            row_lower, row_upper = data.row_lower[p.top + i], data.row_upper[p.top + i]
            least, most = p.least_left[i], p.most_left[i]
    layer.state_count = 1
    for at in range(<i64>p.order.size()):
        if layer.state_count > work / max(layer.group_count, 1):
            return False
        work, before = work - layer.state_count * layer.group_count, low
        if p.least[at].size():
            least, most = least - p.least[at][0], most - p.most[at][0]
            low, high = low + p.least[at][0], high + p.most[at][0]
        low, high = max(low, row_lower - most), min(high, row_upper - least)
        if low > high:
            low, high = 0, -1
        for group in range(layer.group_count):
            d.shifts.push_back(before - low)
            if p.least[at].size():
                d.shifts[layer.groups + group] += p.images[at][group]
        layer[1].states, layer[1].state_count = layer.states + layer.state_count, high - low + 1
        layer += 1
    d.dense = layer.state_count <= work
    return d.dense


cdef int lay_by_hashing(
    BrickData data, Plan* p, Diagram* d, i64 work, States* sets, Limits limits
) except -1 nogil:
    """States are vectors, in which a row holds a slot while it is open."""
    cdef vector[i64] slot_of, last, free, state
    cdef i64 layers = p.order.size(), slots = 0, at, i, k, s, group, rows, total
    cdef Layer* layer = d.layers.data()
    cdef const int* touched
    cdef States* before = &sets[0]
    cdef States* after = &sets[1]
    slot_of.assign(p.height, -1)
    last.assign(p.height, -1)
    for at in range(layers):
        for i in p.open_rows[p.order[at]]:
            last[i] = at
    for at in range(layers):
        for i in p.open_rows[p.order[at]]:
            if slot_of[i] < 0:
                if free.empty():
                    free.push_back(slots)
                    slots += 1
                slot_of[i] = free.back()
                free.pop_back()
        for i in p.open_rows[p.order[at]]:
            if last[i] == at:
                free.push_back(slot_of[i])
    if slots > MOST_OPEN:
        return False
    d.dense = False
    state.assign(slots + 1, 0)
    states_free(before)
    states_init(before, slots)
    states_init(after, slots)
    layer.state_count = 1
    states_add(before, state.data(), hash_vector(state.data(), slots))
    for i in range(p.height):
        if last[i] < 0 and not p.is_listed[i]:
            if data.row_lower[p.top + i] > 0 or data.row_upper[p.top + i] < 0:
                layer.group_count = layer.option_count = 0
    for at in range(layers):
        work -= before.size * layer.group_count * (1 + slots / SLOTS_PER_STEP)
        if work < 0:
            return False
        touched, rows = p.open_rows[p.order[at]].data(), p.open_rows[p.order[at]].size()
        for k in range(rows):
            p.least_left[touched[k]] -= p.least[at][k]
            p.most_left[touched[k]] -= p.most[at][k]
        layer.arcs = d.arcs.size()
        for s in range(before.size):
            if s % 256 == 255 and limits.expired():
                return False
            for k in range(slots):
                state[k] = before.vectors[s * slots + k]
            for group in range(layer.group_count):
                for k in range(rows):
                    i = touched[k]
                    total = before.vectors[s * slots + slot_of[i]] + p.images[at][group * rows + k]
                    if not settle(data, p, i, &total):
                        d.arcs.push_back(-1)
                        break
                    state[slot_of[i]] = total * (last[i] != at)
                else:
                    d.arcs.push_back(
                        states_add(after, state.data(), hash_vector(state.data(), slots))
                    )
        layer[1].states, layer[1].state_count = layer.states + layer.state_count, after.size
        layer += 1
        before, after = after, before
        states_free(after)
    d.arcs.shrink_to_fit()
    return True


cdef inline bint settle(BrickData data, Plan* p, i64 row, i64* total) noexcept nogil:
    """Whether the row can still be met. All sums after which it cannot fail become one."""
    cdef i64 lower = data.row_lower[p.top + row], upper = data.row_upper[p.top + row]
    if total[0] + p.most_left[row] < lower or total[0] + p.least_left[row] > upper:
        return False
    if total[0] + p.least_left[row] >= lower and total[0] + p.most_left[row] <= upper:
        total[0] = lower - p.least_left[row]
    return True
