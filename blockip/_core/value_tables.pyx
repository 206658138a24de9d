"""The value function of a small integer block, for all the right-hand sides that it can meet.

A table holds, for each state of the block's rows, the least cost at which the block's columns
satisfy them. It starts with no column, and takes them in one at a time.
"""

cimport cython
from libcpp.algorithm cimport fill

from blockip._core.stages cimport ENDLESS, NO_POINT
from blockip._core.typedefs cimport absolute, floor_div, gcd

cdef extern from "table_loops.h" namespace "blockip" nogil:
    void relax_run(i64* line, const i64* source, i64 count, i64 cost) noexcept
    void cap_run(i64* line, i64 count, i64 cap) noexcept
    void sum_terms(
        uint32_t* state, i64 count, uint32_t constant, i64 terms, const uint32_t* entries,
        const uint32_t** values
    ) noexcept
    void divide_states(int32_t* state, i64 count, int32_t divisor) noexcept
    void add_axis(
        int32_t* cell, const int32_t* state, i64 count, int32_t top, uint32_t stride
    ) noexcept
    void add_cells(i64* sums, const i64* cells, const int32_t* cell, i64 count, i64 none) noexcept

# A box is bounded by scanning its cells if they lie in a line of at most this many.
cdef i64 SCAN_LENGTH = 32
# A table of fewer cells takes a column in well under a millisecond, so the clock is left alone.
cdef i64 POLL_CELLS = 1 << 14
# States and divisors below this are looked up in 32 bits.
cdef i64 NARROW = 1 << 30


cdef inline void relax_line(
    i64* line, const i64* source, const Axis* axis, i64 move, i64 cost, bint repeated
) noexcept nogil:
    """line[u] = min(line[u], cost + source[u + move]), where the two lines may be the same."""
    cdef i64 width = axis.width, u
    cdef i64 start = min(max(0, -move), width), stop = max(min(width, width - move), start)
    cdef i64 top = source[width - 1]
    if source != line:
        relax_run(line + start, source + start + move, stop - start, cost)
    elif (move > 0) != repeated:
        for u in range(start, stop):
            line[u] = min(line[u], cost + source[u + move])
    if move > 0 and not axis.two_sided:
        cap_run(line + stop, width - stop, cost + top)
    if source == line and (move > 0) == repeated:
        for u in range(stop - 1, start - 1, -1):
            line[u] = min(line[u], cost + source[u + move])


cdef void meet_rows(i64* cells, const Axis* axes, i64 count, i64 cost) noexcept nogil:
    """Give this cost to the states in which all rows hold."""
    # Axes of one state need no recursion, and a table that fits in memory has few others.
    while count and axes.width == 1 and 0 <= axes.bottom <= (
        axes.span if axes.two_sided else ENDLESS
    ):
        axes, count = axes + 1, count - 1
    if count == 0:
        cells[0] = cost
        return
    cdef i64 u, stop = axes.width
    if axes.two_sided:
        stop = min(stop, axes.span + 1 - axes.bottom)
    for u in range(max(-axes.bottom, 0), stop):
        meet_rows(cells + u * axes.stride, axes + 1, count - 1, cost)


@cython.final
cdef class ValueTables:
    """The tables of one thread. `low` and `high` confine the columns of the leaves' ancestors."""

    cdef void clear(self) noexcept nogil:
        self.axes.clear()
        self.used = 0

    cdef int build(self, i64 leaf, Table* table, bint keep_history) except -1 nogil:
        """Tabulate a leaf. `history` gets the table as it was before each column."""
        cdef const Layout* layout = &self.layout
        cdef i64 first = layout.column_start[leaf], columns = layout.column_start[leaf + 1] - first
        cdef i64 rows = layout.row_start[leaf + 1] - layout.row_start[leaf], i, j, cell
        cdef i64 base = 0
        table[0] = Table(first, self.axes.size(), rows, self.used + 1, 1, NO_POINT, True)
        self.steps.assign(columns * rows + 1, 0)
        self.move.resize(rows + 1)
        self.position.resize(rows + 1)
        for i in range(rows):
            self.lay_axis(leaf, layout.row_start[leaf] + i, &self.steps[0] + i)
        cdef Axis* axes = self.axes.data() + table.first_axis
        for i in range(rows - 1, -1, -1):
            axes[i].stride = table.cells
            table.cells *= axes[i].width
            table.narrow &= axes[i].narrow and not axes[i].two_sided
        if table.cells == 0:
            return 0
        for j in range(first, first + columns):
            base += layout.cost[j] * layout.lower[j]
        # The cell before the table is where every infeasible state is looked up.
        self.used += table.cells + 1
        if <i64>self.cells.size() < self.used:
            self.cells.resize(self.used)
        cdef i64* cells = &self.cells[table.first_cell]
        fill(cells - 1, cells + table.cells, <i64>NO_POINT)
        meet_rows(cells, axes, rows, base)
        self.history.clear()
        for j in range(columns):
            if table.cells >= POLL_CELLS and self.limits.expired():
                break
            if keep_history:
                self.history.insert(self.history.end(), cells, cells + table.cells)
            self.add_column(
                table,
                &self.steps[j * rows],
                layout.upper[first + j] - layout.lower[first + j],
                layout.cost[first + j],
            )
        for i in range(rows):
            if axes[i].two_sided:
                for cell in range(table.cells):
                    table.least = min(table.least, cells[cell])
                break
        return 0

    cdef int lay_axis(self, i64 leaf, i64 row, i64* step) except -1 nogil:
        """Append the axis of a row, and write its entries in units of the divisor."""
        cdef const Layout* layout = &self.layout
        cdef i64 first = layout.column_start[leaf], k, j, entry, top, origin
        cdef i64 rows = layout.row_start[leaf + 1] - layout.row_start[leaf]
        cdef i64 least = 0, most = 0, falls = 0, rises = 0
        cdef Axis axis
        axis.row, axis.divisor, axis.span = row, 0, 0
        axis.sign = -1 if layout.row_lower[row] == -ENDLESS else 1
        axis.side = layout.row_lower[row] if axis.sign > 0 else -layout.row_upper[row]
        axis.two_sided = axis.sign > 0 and layout.row_upper[row] != ENDLESS
        if axis.two_sided:
            axis.span = layout.row_upper[row] - axis.side
        for k in range(layout.indptr[row], layout.indptr[row + 1]):
            j, entry = layout.indices[k], axis.sign * layout.data[k]
            if j < first:
                least += min(entry * self.low[j], entry * self.high[j])
                most += max(entry * self.low[j], entry * self.high[j])
            else:
                axis.divisor = gcd(entry, axis.divisor)
                axis.side -= entry * layout.lower[j]
                falls += max(-entry, 0) * (layout.upper[j] - layout.lower[j])
                rises += max(entry, 0) * (layout.upper[j] - layout.lower[j])
        if axis.span != 0 or axis.divisor == 0:
            axis.divisor = 1
        for k in range(layout.indptr[row], layout.indptr[row + 1]):
            if layout.indices[k] >= first:
                step[(layout.indices[k] - first) * rows] = axis.sign * layout.data[k] / axis.divisor
        falls, rises = falls / axis.divisor, rises / axis.divisor
        # The states that can be reached, and from which the row can still be met. Above the top,
        # a one-sided row holds whatever the columns do, so those states are as good as the top;
        # from there the columns can lead down to 0.
        axis.bottom = max(floor_div(least - axis.side, axis.divisor) - falls, -rises)
        top = min(floor_div(most - axis.side, axis.divisor) + rises, axis.span + falls)
        if not axis.two_sided:
            axis.bottom = min(axis.bottom, 0)
        axis.width = max(top - axis.bottom + 1, 0)
        origin = axis.side + axis.bottom * axis.divisor
        axis.narrow = max(most - origin, origin - least, axis.divisor) < NARROW
        self.axes.push_back(axis)
        return 0

    cdef void add_column(
        self, const Table* table, const i64* step, i64 room, i64 cost
    ) noexcept nogil:
        """Let every state take between 0 and `room` steps, at this cost each."""
        cdef const Axis* axes = self.axes.data() + table.first_axis
        cdef i64 i, times = 1
        cdef bint leaves_table = False, saturates = cost >= 0, crosses
        for i in range(table.axes):
            self.move[i] = step[i]
            crosses = absolute(step[i]) * (room + 1) >= axes[i].width
            if step[i] < 0 or axes[i].two_sided:
                leaves_table |= crosses and step[i] != 0
                saturates &= step[i] == 0 or not axes[i].two_sided
            elif step[i] > 0:
                saturates &= step[i] * room >= axes[i].width - 1
        if table.axes == 0:
            self.cells[table.first_cell] += min(cost * room, 0)
        elif room > 1 and (saturates or leaves_table):
            # One step more than `room` is impossible or useless, so the bound needs no watching.
            self.relax(table, cost, True)
        else:
            # 1, 2, 4, ... steps and the rest add up to every number from 0 to `room`.
            while room > 0:
                times = min(times, room)
                for i in range(table.axes):
                    self.move[i] = times * step[i]
                self.relax(table, times * cost, False)
                room -= times
                times *= 2

    cdef void relax(self, const Table* table, i64 cost, bint repeated) noexcept nogil:
        """Let every state make `move` once, or any number of times.

        The order of the cells decides which: a repeated move reads cells that this pass has
        already changed, and a single one reads cells that it has not.
        """
        cdef const Axis* axes = self.axes.data() + table.first_axis
        cdef i64* cells = &self.cells[table.first_cell]
        cdef const i64* move = self.move.data()
        cdef i64* counter = self.position.data()
        cdef i64 last = table.axes - 1, i, u, line, source
        for i in range(last):
            counter[i] = 0
        while True:
            line = source = 0
            for i in range(last):
                u = axes[i].width - 1 - counter[i] if (move[i] > 0) == repeated else counter[i]
                line += u * axes[i].stride
                u += move[i]
                if u < 0 or (u >= axes[i].width and axes[i].two_sided):
                    break
                source += min(u, axes[i].width - 1) * axes[i].stride
            else:
                relax_line(cells + line, cells + source, axes + last, move[last], cost, repeated)
            for i in range(last - 1, -1, -1):
                counter[i] += 1
                if counter[i] < axes[i].width:
                    break
                counter[i] = 0
            else:
                return

    cdef int split_row(
        self, const Axis* axis, i64 own, const Batch* batch, bint largest
    ) except -1 nogil:
        """Write the last (or first) state of an axis as `constant` plus `terms` of the batch.

        It is counted from the bottom, and still has to be divided and rounded down.
        """
        cdef const Layout* layout = &self.layout
        cdef i64 k, j, entry
        cdef bint high
        self.constant = -axis.side - axis.bottom * axis.divisor
        if not largest:
            self.constant += axis.divisor - 1
        self.terms.clear()
        for k in range(layout.indptr[axis.row], layout.indptr[axis.row + 1]):
            j, entry = layout.indices[k], axis.sign * layout.data[k]
            high = (entry > 0) == largest
            if j < batch.first:
                self.constant += entry * (self.high[j] if high else self.low[j])
            elif j < own:
                self.terms.push_back(
                    Term(entry, (j - batch.first) * batch.stride + high * batch.high)
                )
        return 0

    cdef int states(
        self, const Axis* axis, i64 own, const Batch* batch, bint largest, i64* out
    ) except -1 nogil:
        """The last (or first) state of an axis that each box allows, counted from the bottom."""
        cdef i64 b
        cdef Term term
        self.split_row(axis, own, batch, largest)
        fill(out, out + batch.count, self.constant)
        for term in self.terms:
            for b in range(batch.count):
                out[b] += term.entry * batch.corners[term.offset + b]
        for b in range(batch.count if axis.divisor > 1 else 0):
            out[b] = floor_div(out[b], axis.divisor)
        return 0

    cdef int add_values(self, const Table* table, const Batch* batch, i64* sums) except -1 nogil:
        """Add to each box's sum a bound on the leaf's cost in it, which is exact at a point.

        A higher state of a one-sided row never costs more, so the last one bounds them all.
        """
        if table.cells == 0:
            fill(sums, sums + batch.count, <i64>NO_POINT)
            return 0
        if not table.narrow:
            return self.add_any_values(table, batch, sums)
        cdef int32_t[BATCH] cell, state
        cdef const Axis* axis
        cdef i64 i
        cdef Term term
        fill(&cell[0], &cell[0] + batch.count, <int32_t>0)
        for i in range(table.axes):
            axis = &self.axes[table.first_axis + i]
            self.split_row(axis, table.own, batch, True)
            self.entries.clear()
            self.values.clear()
            for term in self.terms:
                self.entries.push_back(<uint32_t>term.entry)
                self.values.push_back(<Column>batch.narrow_corners + term.offset)
            sum_terms(
                <uint32_t*>state, batch.count, <uint32_t>self.constant, self.terms.size(),
                self.entries.data(), <const uint32_t**>self.values.data(),
            )
            if axis.divisor > 1:
                divide_states(state, batch.count, axis.divisor)
            add_axis(cell, state, batch.count, axis.width - 1, axis.stride)
        add_cells(sums, &self.cells[table.first_cell], cell, batch.count, NO_POINT)
        return 0

    cdef int add_any_values(
        self, const Table* table, const Batch* batch, i64* sums
    ) except -1 nogil:
        """`add_values` in 64 bits. A two-sided row leaves a box a range of states to scan."""
        cdef i64[BATCH] cell, first, last, length, gap
        cdef const Axis* axis
        cdef const i64* cells = &self.cells[table.first_cell]
        cdef i64 i, b, u, value
        for b in range(batch.count):
            cell[b], length[b], gap[b] = 0, 1, 0
        for i in range(table.axes):
            axis = &self.axes[table.first_axis + i]
            self.states(axis, table.own, batch, True, last)
            if axis.two_sided:
                self.states(axis, table.own, batch, False, first)
            for b in range(batch.count):
                value = min(last[b], axis.width - 1)
                u = max(first[b] if axis.two_sided else value, 0)
                # No state at all makes the cell negative, whatever the other axes add.
                cell[b] += u * axis.stride if u <= value else -table.cells
                if u < value:
                    length[b] = value - u + 1 if length[b] == 1 else SCAN_LENGTH + 1
                    gap[b] = axis.stride
        for b in range(batch.count):
            value = NO_POINT
            if cell[b] >= 0 and length[b] > SCAN_LENGTH:
                value = table.least
            elif cell[b] >= 0:
                for u in range(length[b]):
                    value = min(value, cells[cell[b] + u * gap[b]])
            sums[b] = min(sums[b] + value, NO_POINT)
        return 0

    cdef i64 moved(self, const Table* table, const i64* step, i64 times) noexcept nogil:
        """The cell that some steps from `position` lead to, or -1."""
        cdef const Axis* axes = self.axes.data() + table.first_axis
        cdef i64 i, u, cell = 0
        for i in range(table.axes):
            u = self.position[i] + times * step[i]
            if u < 0 or (u >= axes[i].width and axes[i].two_sided):
                return -1
            cell += min(u, axes[i].width - 1) * axes[i].stride
        return cell

    cdef int recover(self, i64 leaf, i64* x) except -1 nogil:
        """Write the best point of a leaf. Its ancestors are fixed, and leave it feasible."""
        cdef const Layout* layout = &self.layout
        cdef Table table
        self.build(leaf, &table, True)
        if table.cells >= POLL_CELLS and self.limits.expired():
            return 0
        cdef const Axis* axes = self.axes.data() + table.first_axis
        cdef i64 i, j, times, room, cell, value
        cdef const i64* step
        cdef const i64* before
        cdef Batch alone = Batch(table.own, 1, 1, 0, NULL, NULL)
        for i in range(table.axes):
            self.states(axes + i, table.own, &alone, True, &self.position[i])
            self.position[i] = min(self.position[i], axes[i].width - 1)
        value = self.cells[table.first_cell + self.moved(&table, self.steps.data(), 0)]
        for j in range(layout.column_start[leaf + 1] - 1, table.own - 1, -1):
            step = &self.steps[(j - table.own) * table.axes]
            before = &self.history[(j - table.own) * table.cells]
            room = layout.upper[j] - layout.lower[j]
            # A column with a negative cost and no row to stop it is the only one that can take
            # more steps than the table is wide, and it takes all of them.
            times = room if layout.cost[j] < 0 else 0
            cell = self.moved(&table, step, times)
            if cell < 0 or before[cell] + times * layout.cost[j] != value:
                for times in range(room + 1):
                    cell = self.moved(&table, step, times)
                    if cell >= 0 and before[cell] + times * layout.cost[j] == value:
                        break
            x[j], value = layout.lower[j] + times, before[cell]
            for i in range(table.axes):
                self.position[i] = min(self.position[i] + times * step[i], axes[i].width - 1)
        self.axes.resize(table.first_axis)
        self.used = table.first_cell - 1
        return 0
