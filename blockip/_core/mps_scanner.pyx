"""Turns the lines of MPS files, and of the stochastic files of SMPS, into records."""

cimport cython
from libc.string cimport memcmp
from libcpp.vector cimport vector

from blockip._core.text cimport (
    INFINITE_MARK,
    Names,
    Number,
    Records,
    Scanner,
    Word,
    decoded,
    is_blank,
    quoted,
    spells,
)
from blockip._core.typedefs cimport i64, u8

cdef enum:
    # More than any record has, so that a line with too many is seen.
    MAX_FIELDS = 8

cdef enum Section:
    START, NAME, OBJSENSE, OBJNAME, ROWS, COLUMNS, RHS, RANGES, BOUNDS, QUADOBJ, QMATRIX, QSECTION
    UNSUPPORTED, ENDATA

cdef dict SECTIONS = {
    "NAME": NAME, "OBJSENSE": OBJSENSE, "OBJSENS": OBJSENSE, "OBJNAME": OBJNAME, "ROWS": ROWS,
    "LAZYCONS": ROWS, "USERCUTS": ROWS, "COLUMNS": COLUMNS, "RHS": RHS, "RANGES": RANGES,
    "BOUNDS": BOUNDS, "QUADOBJ": QUADOBJ, "QMATRIX": QMATRIX, "QSECTION": QSECTION,
    "ENDATA": ENDATA,
}
SECTIONS.update(dict.fromkeys(
    ["SOS", "SETS", "QCMATRIX", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ"], UNSUPPORTED
))

# A bound's record holds its position here. The first five need a value.
BOUND_TYPES = ("LO", "UP", "FX", "LI", "UI", "SC", "SI", "FR", "MI", "PL", "BV")
cdef bytes BOUND_LETTERS = "".join(BOUND_TYPES).encode()

# Where the six fields of the fixed layout start and end, counted from 0.
cdef i64[6] FIELD_START = [1, 4, 14, 24, 39, 49]
cdef i64[6] FIELD_END = [3, 12, 22, 36, 47, 72]


cdef inline bint same(Word a, Word b) noexcept:
    return a.length == b.length and memcmp(a.start, b.start, a.length) == 0


cdef inline bint opens_comment(Word word) noexcept:
    return word.start[0] == c"$" or word.start[0] == c"*"


cdef int bound_type(Word word) except -2:
    cdef const u8* letters = BOUND_LETTERS
    cdef int k
    if word.length == 2:
        for k in range(len(BOUND_LETTERS) // 2):
            if word.start[0] & ~32 == letters[2 * k] and word.start[1] & ~32 == letters[2 * k + 1]:
                return k
    return -1


cdef class LineScanner(Scanner):
    """Splits lines into fields: at blanks, or by the `fixed` layout, whose names hold blanks."""

    cdef bint fixed
    cdef Word whole
    cdef Word fields[MAX_FIELDS]
    cdef int count
    cdef Names rows, columns

    cdef bint advance(self) except -1:
        """Move to the next line that has a field and is no comment, and split it at blanks."""
        cdef const u8* at
        cdef const u8* start
        while self.cursor < self.end:
            self.next_line()
            at, self.count = self.cursor, 0
            while True:
                while is_blank(at[0]):
                    at += 1
                start = at
                while at[0] > 32:
                    at += 1
                if at == start:
                    break
                if self.count < MAX_FIELDS:
                    self.fields[self.count] = Word(start, at - start)
                    self.count += 1
            self.whole = Word(self.cursor, at - self.cursor)
            self.cursor = at + (at < self.end)
            if self.count and self.whole.start[0] != c"*" and not (
                opens_comment(self.fields[0]) and self.fields[0].length == 1
            ):
                return True
        return False

    cdef int split_fixed(self) except -1:
        cdef const u8* text = self.whole.start
        cdef i64 at = 0, start, end
        cdef int k
        self.count = 0
        for k in range(6):
            start, end = FIELD_START[k], min(FIELD_END[k], self.whole.length)
            while at < min(start, end):
                if text[at] != c" ":
                    self.fail(f"position {at + 1} lies between the fields of the fixed layout")
                at += 1
            at = end
            while start < end and is_blank(text[start]):
                start += 1
            while start < end and is_blank(text[end - 1]):
                end -= 1
            if start < end:
                if text[start] == c"$" and (k == 2 or k == 4):
                    break
                self.fields[self.count] = Word(text + start, end - start)
                self.count += 1
        return 0

    cdef int finish_record(self) except -1:
        """Split a line of data by the layout, and drop a comment at its end."""
        cdef int k
        if self.fixed:
            self.split_fixed()
        for k in range(2, self.count):
            if opens_comment(self.fields[k]):
                if self.rows.find(self.fields[k]) < 0 and self.columns.find(self.fields[k]) < 0:
                    self.count = k
                    break
        return 0

    cdef int expected(self, str what) except -1:
        return self.fail(f"expected {what}, but found {quoted(self.trimmed())}")

    cdef Word trimmed(self) noexcept:
        cdef Word word = self.whole
        while word.length and is_blank(word.start[0]):
            word = Word(word.start + 1, word.length - 1)
        while word.length and is_blank(word.start[word.length - 1]):
            word.length -= 1
        return word

    cdef i64 row(self, Word word) except -1:
        cdef i64 index = self.rows.find(word)
        return index if index >= 0 else self.fail(f"unknown row {quoted(word)}")

    cdef i64 column(self, Word word) except -1:
        cdef i64 index = self.columns.find(word)
        return index if index >= 0 else self.fail(f"unknown column {quoted(word)}")

    cdef int cut_off(self) except -1:
        return self.fail("the file ends without ENDATA; it may be cut off")

    def row_names(self):
        return self.rows.strings()

    def column_names(self):
        return self.columns.strings()


@cython.final
cdef class MpsScanner(LineScanner):
    """The sections of an MPS file. The objective is one of its rows.

    The records hold (row, column) in `entries`, (row, 0) in `rhs` and `ranges`, (column, type) in
    `bounds`, and (column, column) in `triangle` and `square`, for QUADOBJ and QMATRIX.
    """

    cdef readonly str name, objective_name
    cdef readonly bint maximize
    cdef readonly Records entries, rhs, ranges, bounds, triangle, square
    # For each of the three sections that have sets, the first line that belongs to a later set.
    cdef readonly dict skipped
    cdef vector[u8] sense_list, marked_list
    cdef Word sets[3]
    cdef Word last_name
    cdef i64 last_column
    cdef bint in_markers, has_rows
    cdef int section
    cdef str heading

    def __init__(self, bytes text not None, bint fixed):
        Scanner.__init__(self, text)
        self.fixed, self.name, self.skipped = fixed, "", {}
        self.rows, self.columns = Names(), Names()
        self.entries, self.rhs, self.ranges = Records(), Records(), Records()
        self.bounds, self.triangle, self.square = Records(), Records(), Records()

    @property
    def senses(self):
        """One of the letters N, E, L and G for each row."""
        return (<const char*>self.sense_list.data())[:self.sense_list.size()]

    @property
    def marked(self):
        """For each column, whether it stands between integer markers."""
        return (<const char*>self.marked_list.data())[:self.marked_list.size()]

    @property
    def rhs_name(self):
        return decoded(self.sets[0]) if self.sets[0].length else None

    def scan(self):
        while self.section != ENDATA:
            if not self.advance():
                self.cut_off()
            if not self.header():
                self.record()
        if not self.has_rows:
            self.fail("there is no ROWS section")
        # Notes after the end are common, but more of the model must not be dropped unseen.
        while self.advance():
            if self.count == 1 and decoded(self.fields[0]).upper() in SECTIONS:
                if not spells(self.fields[0], b"ENDATA"):
                    self.fail(f"the section {quoted(self.fields[0])} comes after ENDATA")

    cdef bint header(self) except -1:
        """Enter the section that this line opens, if any. Columns may be named like sections."""
        cdef bint flush = self.fields[0].start == self.whole.start
        if not (self.count == 1 or self.section < ROWS or (flush and (
            self.count == 2 or opens_comment(self.fields[1]) and self.count != 3 and self.count != 5
        ))):
            return False
        heading = decoded(self.fields[0]).upper()
        if heading not in SECTIONS:
            if self.count == 1 and flush and self.section not in (OBJSENSE, OBJNAME):
                self.fail(f"unknown section {quoted(self.fields[0])}")
            return False
        self.section, self.heading = SECTIONS[heading], heading
        self.has_rows |= self.section == ROWS
        if self.section == NAME:
            self.name = decoded(self.trimmed())[4:].strip()
        elif self.count > 1 and self.section in (OBJSENSE, OBJNAME):
            self.setting(self.fields[1])
        elif self.count > 1 and self.section == QSECTION:
            if self.sense_list[self.row(self.fields[1])] != c"N":
                self.fail("quadratic constraints are not supported")
        return True

    cdef int setting(self, Word word) except -1:
        sense = decoded(word).upper()
        if self.section == OBJNAME:
            self.objective_name = decoded(word)
        elif sense in ("MAX", "MAXIMIZE", "MAXIMISE", "MIN", "MINIMIZE", "MINIMISE"):
            self.maximize = sense.startswith("MAX")
        else:
            self.fail(f"the objective sense must be MIN or MAX, not {quoted(word)}")
        return 0

    cdef int record(self) except -1:
        if self.section == OBJSENSE or self.section == OBJNAME:
            return self.setting(self.trimmed())
        if self.section < ROWS:
            return self.expected("a section of an MPS file, such as ROWS")
        if self.section == UNSUPPORTED:
            return self.fail(f"the section {self.heading} is not supported")
        self.finish_record()
        if self.section == COLUMNS:
            return self.column_record()
        if self.section == ROWS:
            return self.row_record()
        if self.section == BOUNDS:
            return self.bound_record()
        if self.section == RHS or self.section == RANGES:
            return self.side_record(self.rhs if self.section == RHS else self.ranges)
        return self.product_record(self.square if self.section == QMATRIX else self.triangle)

    cdef int row_record(self) except -1:
        if self.count != 2:
            self.expected("a type and the name of a row")
        cdef u8 sense = self.fields[0].start[0] & ~32
        if self.fields[0].length != 1 or sense not in b"NELG":
            self.fail(f"the type of a row must be N, E, L or G, not {quoted(self.fields[0])}")
        if self.rows.add(self.fields[1]) < <i64>self.sense_list.size():
            self.fail(f"the row {quoted(self.fields[1])} is declared twice")
        self.sense_list.push_back(sense)
        return 0

    cdef int column_record(self) except -1:
        cdef int k
        cdef i64 row
        if self.count != 3 and self.count != 5:
            self.expected("a column and one or two pairs of a row and a number")
        if self.count == 3 and self.marker():
            return 0
        if not same(self.fields[0], self.last_name):
            self.last_name, self.last_column = self.fields[0], self.columns.add(self.fields[0])
            if self.last_column == <i64>self.marked_list.size():
                self.marked_list.push_back(False)
        self.marked_list[self.last_column] |= self.in_markers
        for k in range(1, self.count, 2):
            row = self.row(self.fields[k])
            self.entries.add(
                row, self.last_column, self.number(self.fields[k + 1], False), self.line
            )
        return 0

    cdef bint marker(self) except -1:
        cdef Word kind = self.fields[2]
        if kind.start[0] <= c"9" and kind.start[0] != c"'":
            return False
        if not (spells(self.fields[1], b"'MARKER'") or spells(self.fields[1], b"MARKER")):
            return False
        self.in_markers = spells(kind, b"'INTORG'") or spells(kind, b"INTORG")
        if not (self.in_markers or spells(kind, b"'INTEND'") or spells(kind, b"INTEND")):
            self.fail(f"the marker {decoded(kind)[:20]!r} is not supported")
        return True

    cdef bint in_first_set(self, Word name) except -1:
        cdef Word* first = &self.sets[self.section - RHS]
        if first.length == 0:
            first[0] = name
        if same(first[0], name):
            return True
        if self.heading not in self.skipped:
            self.skipped[self.heading] = self.line
        return False

    cdef bint is_set(self, Word word) noexcept:
        """Whether the first of an even number of fields is a set's name, not an unknown row's."""
        return self.rows.find(word) < 0 and self.rows.find(self.fields[1]) >= 0

    cdef int side_record(self, Records records) except -1:
        cdef int k, named = self.count % 2
        cdef i64 row
        cdef Number value
        if not 2 <= self.count <= 5 or (not named and self.is_set(self.fields[0])):
            self.expected("a set and one or two pairs of a row and a number")
        for k in range(named, self.count, 2):
            row, value = self.row(self.fields[k]), self.number(self.fields[k + 1], True)
            if not named or self.in_first_set(self.fields[0]):
                records.add(row, 0, value, self.line)
        return 0

    cdef int bound_record(self) except -1:
        cdef Number value = Number(1, INFINITE_MARK)
        if not 2 <= self.count <= 4:
            self.expected("a type of bound, a set, a column and a number")
        cdef int kind = bound_type(self.fields[0])
        if kind < 0:
            self.fail(f"unknown type of bound {quoted(self.fields[0])}")
        # The name of the set may be left out, and so may a value that is not needed.
        cdef bint named = self.count == 4 or (
            self.count == 3 and self.columns.find(self.fields[2]) >= 0
            and (kind >= 5 or self.columns.find(self.fields[1]) < 0)
        )
        cdef i64 column = self.column(self.fields[1 + named])
        if self.count > 2 + named:
            value = self.number(self.fields[2 + named], True)
        elif kind < 5:
            self.fail(f"the bound of {quoted(self.fields[1 + named])} has no value")
        if not named or self.in_first_set(self.fields[1]):
            self.bounds.add(column, kind, value, self.line)
        return 0

    cdef int product_record(self, Records records) except -1:
        cdef int k
        if self.count != 3 and self.count != 5:
            self.expected("two columns and a number")
        for k in range(1, self.count, 2):
            records.add(
                self.column(self.fields[0]),
                self.column(self.fields[k]),
                self.number(self.fields[k + 1], False),
                self.line,
            )
        return 0


@cython.final
cdef class StochScanner(LineScanner):
    """The time file or the stochastic file of an SMPS set, given the names of its core.

    In the sections SCENARIOS and BLOCKS, a line of values becomes records in `values`: (row,
    column), (row, -1) for a right-hand side, or (-1 - type, column) for a bound. Every other line
    goes to `lines`, as (line, whether it opens a section, fields). `sides` names the
    right-hand side; None allows any name that is not a column's.
    """

    cdef readonly Records values
    cdef readonly list lines
    cdef Names sides

    def __init__(self, bytes text not None, bint fixed, rows, columns, sides):
        Scanner.__init__(self, text)
        self.fixed, self.values, self.lines = fixed, Records(), []
        self.rows, self.columns = Names(rows), Names(columns)
        self.sides = None if sides is None else Names(sides)

    def scan(self):
        cdef bint header, listing = False, independent = False
        cdef int k
        while self.advance():
            header = self.opens_section()
            if header:
                if spells(self.fields[0], b"ENDATA"):
                    return
                independent = spells(self.fields[0], b"INDEP")
                listing = spells(self.fields[0], b"SCENARIOS") or spells(self.fields[0], b"BLOCKS")
            else:
                self.finish_record()
                if self.count == 0:
                    continue
                if listing and not self.opens_outcome():
                    self.value_record(False)
                    continue
                if independent:
                    self.value_record(True)
            fields = [decoded(self.fields[k]) for k in range(self.count)]
            self.lines.append((self.line, header, fields))
        self.cut_off()

    cdef bint opens_section(self) except -1:
        cdef Word word = self.fields[0]
        if word.start != self.whole.start:
            if self.columns.find(word) >= 0 or self.rows.find(word) >= 0:
                return False
        return decoded(word).upper() in STOCH_SECTIONS

    cdef bint opens_outcome(self) noexcept:
        if not (spells(self.fields[0], b"SC") or spells(self.fields[0], b"BL")):
            return False
        # A column may have either name.
        return self.count < 2 or (
            self.columns.find(self.fields[0]) < 0 or self.rows.find(self.fields[1]) < 0
        )

    cdef int value_record(self, bint independent) except -1:
        """In INDEP, a value is followed by a probability, and perhaps a period before that."""
        cdef int k, kind = bound_type(self.fields[0])
        cdef i64 row, column = self.columns.find(self.fields[0])
        if kind >= 0 and column < 0 and self.count >= 4:
            if kind > 2:
                self.fail("a random bound must be of type LO, UP or FX")
            if not (5 <= self.count <= 6 if independent else self.count == 4):
                self.expected("a type of bound, a set, a column and a number")
            column = self.column(self.fields[2])
            return self.values.add(-1 - kind, column, self.number(self.fields[3], True), self.line)
        if independent and not 4 <= self.count <= 5:
            self.expected("a column, a row, a value, a period and a probability")
        if not independent and self.count != 3 and self.count != 5:
            self.expected("a column and one or two pairs of a row and a number")
        if column < 0 and self.sides is not None and self.sides.find(self.fields[0]) < 0:
            self.fail(f"{quoted(self.fields[0])} is neither a column nor the right-hand side")
        for k in range(1, 3 if independent else self.count, 2):
            row = self.row(self.fields[k])
            self.values.add(row, column, self.number(self.fields[k + 1], False), self.line)
        return 0

    def fraction(self, str field, i64 line):
        """A field of one of the `lines` as (mantissa, exponent), as in a record."""
        cdef bytes text = field.encode()
        self.line = line
        cdef Number number = self.number(Word(text, len(text)), False)
        return number.mantissa, number.exponent


cdef frozenset STOCH_SECTIONS = frozenset([
    "NAME", "TIME", "STOCH", "PERIODS", "ROWS", "COLUMNS", "SCENARIOS", "INDEP", "BLOCKS", "NODES",
    "DISTRIB", "SIMPLE", "ROBUST", "PLINQUAD", "CHANCE", "ICC", "ENDATA",
])
