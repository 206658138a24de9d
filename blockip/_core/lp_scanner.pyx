"""Turns a file in the LP format of CPLEX into records."""

cimport cython

from blockip._core.text cimport (
    INFINITE_MARK,
    Names,
    Number,
    Records,
    Scanner,
    Word,
    decoded,
    is_blank,
    is_digit,
    is_infinity,
    quoted,
)
from blockip._core.typedefs cimport i64, u8

# The first three are the relations, in the order of `RELATIONS`.
cdef enum Kind:
    AT_LEAST, AT_MOST, EQUAL, NAME, NUMBER, SIGN, SYMBOL, END_OF_FILE

cdef enum Section:
    NONE, MINIMIZE, MAXIMIZE, CONSTRAINTS, BOUNDS, GENERAL, BINARY, SEMI, UNSUPPORTED, END

RELATIONS = (">=", "<=", "=")
DECLARATIONS = ("general", "binary", "semi-continuous")

# A keyword of two words comes before the same word alone.
cdef dict KEYWORDS = {}
for _section, _spellings in {
    UNSUPPORTED: "sos sos1 sos2 pwlobj general_constraints",
    MINIMIZE: "min minimize minimise minimum",
    MAXIMIZE: "max maximize maximise maximum",
    CONSTRAINTS: "subject_to such_that st s.t. st. s.t subjectto lazy_constraints user_cuts",
    BOUNDS: "bound bounds",
    GENERAL: "gen general generals int integer integers",
    BINARY: "bin binary binaries",
    SEMI: "semi-continuous semi semis",
    END: "end",
}.items():
    for _spelling in _spellings.split():
        _first = _spelling.replace("-", "_").split("_")[0]
        _rest = _spelling[len(_first):].replace("_", " ").encode()
        KEYWORDS.setdefault(_first, []).append((_rest, _section))

RESERVED = frozenset(KEYWORDS) | {"inf", "infinity", "free"}

cdef struct Token:
    int kind
    Word word
    i64 line
    # Whether it is the first on its line, and whether it also starts at the margin.
    bint leads
    bint flush


cdef inline bint ends_name(u8 c) noexcept:
    return c <= 32 or c in b"+-*^<>=:\\]"


cdef inline Number signed(Number number, int sign) noexcept:
    return Number(sign * number.mantissa, number.exponent)


@cython.final
cdef class LpScanner(Scanner):
    """The sections of an LP file. Row -1 is the objective.

    The records hold (row, column) in `entries`, (row, 0) in `constants`, (row, relation) in
    `sides`, (column, relation) in `bounds`, (column, declaration) in `declared`, and (column,
    column) in `products` and, for those that are divided by 2, in `halved`.
    """

    cdef readonly bint maximize
    cdef readonly Records entries, constants, sides, bounds, declared, products, halved
    # None for a row without a label.
    cdef readonly list labels
    cdef Names columns
    cdef Token token
    cdef Number value

    def __init__(self, bytes text not None):
        Scanner.__init__(self, text)
        self.line, self.labels, self.columns = 1, [], Names()
        self.entries, self.constants, self.sides = Records(), Records(), Records()
        self.bounds, self.declared = Records(), Records()
        self.products, self.halved = Records(), Records()

    def column_names(self):
        return self.columns.strings()

    cdef int advance(self) except -1:
        """Move to the next token. `self.line` is its line; at the end, that of the last one."""
        cdef const u8* at = self.cursor
        cdef i64 line = self.line, depth = 0
        while at[0] and (at[0] <= 32 or at[0] == c"\\"):
            if at[0] == c"\\":
                while at[1] and at[1] != c"\n":
                    at += 1
            elif at[0] == c"\n":
                self.next_line()
            at += 1
        cdef const u8* start = at
        cdef bint first = self.token.line == 0
        cdef int kind = SYMBOL
        at += 1
        if start[0] == 0:
            kind, at, self.line = END_OF_FILE, start, line
        elif start[0] in b"+-":
            kind = SIGN
        elif start[0] in b"<>":
            kind = AT_MOST if start[0] == c"<" else AT_LEAST
            at += at[0] == c"="
        elif start[0] == c"=":
            kind = AT_MOST if at[0] == c"<" else AT_LEAST if at[0] == c">" else EQUAL
            at += at[0] in b"<>="
        elif is_digit(start[0]) or (start[0] == c"." and is_digit(at[0])):
            # Its value is read when its role, and so the meaning of 1e30, is known.
            kind = NUMBER
        elif not (ends_name(start[0]) or start[0] in b"[/."):
            kind = NAME
            # Within a name, square brackets hold an index.
            while not ends_name(at[0]) or (depth and at[0] > 32):
                depth += (at[0] == c"[") - (at[0] == c"]")
                at += 1
        self.token = Token(
            kind,
            Word(start, at - start),
            self.line,
            first or self.line > line or kind == END_OF_FILE,
            first or (kind != END_OF_FILE and (start - 1)[0] == c"\n"),
        )
        self.cursor = at
        return 0

    cdef Word chunk(self) noexcept:
        """The text from the token's start to the next blank, colon or comment."""
        cdef const u8* at = self.token.word.start
        # A longer label is not looked for, so that a text without blanks takes linear time.
        cdef const u8* last = at + min(self.end - at, 1024)
        while at < last and at[0] > 32 and at[0] != c":" and at[0] != c"\\":
            at += 1
        return Word(self.token.word.start, at - self.token.word.start)

    cdef int expected(self, str what) except -1:
        cdef Word word = self.chunk()
        if self.token.kind == END_OF_FILE:
            return self.fail(f"expected {what}, but the file ends; it may be cut off")
        word = word if word.length else self.token.word
        return self.fail(f"expected {what}, but found {quoted(word)}")

    cdef bint at_symbol(self, u8 symbol) noexcept:
        return self.token.kind == SYMBOL and self.token.word.start[0] == symbol

    cdef const u8* label_end(self) noexcept:
        """The place after the colon, if a label starts at the token; else NULL."""
        cdef Word word = self.chunk()
        cdef const u8* at = word.start + word.length
        while is_blank(at[0]):
            at += 1
        return at + 1 if word.length and at[0] == c":" else NULL

    cdef object label(self):
        cdef const u8* after = self.label_end()
        if after == NULL:
            return None
        name = decoded(self.chunk())
        self.cursor = after
        self.advance()
        return name

    cdef int keyword(self, bint consume) except -1:
        """The section that the token opens. Away from the margin, a known column opens none."""
        cdef const u8* at
        cdef bytes rest
        cdef u8 letter
        if self.token.kind != NAME or self.token.word.length > 9:
            return NONE
        if not self.token.flush and self.columns.find(self.token.word) >= 0:
            return NONE
        spellings = KEYWORDS.get(decoded(self.token.word).lower())
        if spellings is None or self.label_end() != NULL:
            return NONE
        for rest, section in spellings:
            at = self.cursor
            for letter in rest:
                if letter == c" " and is_blank(at[0]):
                    while is_blank(at[0]):
                        at += 1
                elif letter != c" " and at[0] | 32 == letter:
                    at += 1
                else:
                    break
            else:
                if ends_name(at[0]):
                    if consume:
                        self.cursor = at
                        self.advance()
                    return section
        return NONE

    cdef int signs(self) except 0:
        cdef int sign = 1
        while self.token.kind == SIGN:
            sign = -sign if self.token.word.start[0] == c"-" else sign
            self.advance()
        return sign

    cdef Number magnitude(self, bint may_be_infinite) except *:
        """Consume the token, which is a number."""
        cdef Number number
        cdef const u8* start = self.token.word.start
        self.cursor = start + self.leading_number(start, False, may_be_infinite, &number)
        if self.cursor[0] == c"," or self.cursor[0] == c".":
            self.fail(f"{quoted(self.chunk())} is not a number; write one point, and no commas")
        self.advance()
        return number

    cdef bint at_infinity(self) noexcept:
        return self.token.kind == NAME and is_infinity(self.token.word)

    cdef Number side(self) except *:
        cdef int sign = self.signs()
        if self.at_infinity():
            self.advance()
            return Number(sign, INFINITE_MARK)
        if self.token.kind != NUMBER:
            self.expected("a number")
        return signed(self.magnitude(True), sign)

    cdef int relation(self) except -1:
        cdef int kind = self.token.kind
        if kind > EQUAL:
            self.expected("a sign, or one of <=, >= and =")
        self.advance()
        return kind

    cdef i64 column(self) except -1:
        if self.token.kind != NAME:
            self.expected("the name of a column")
        if self.at_infinity() or self.token.word.start[self.token.word.length - 1] == c",":
            self.expected("a finite coefficient and the name of a column")
        cdef const u8* start = self.token.word.start
        if start[0] == 0xE2 and start[1] == 0x80 and 0x90 <= start[2] <= 0x95:
            self.fail(f"{quoted(self.token.word)} starts with a dash; write a minus sign as -")
        cdef i64 index = self.columns.add(self.token.word)
        self.advance()
        return index

    cdef bint at_boundary(self) except -1:
        """Whether a label, a section or the end of the file comes next."""
        return (
            self.token.kind == END_OF_FILE or self.label_end() != NULL
            or self.keyword(False) != NONE
        )

    cdef int expression(self, i64 row) except -1:
        cdef int sign
        cdef i64 line
        cdef Number value
        if self.token.kind <= EQUAL or self.at_boundary():
            return 0
        while True:
            sign, line = self.signs(), self.line
            if self.at_symbol(c"["):
                self.quadratic(row, sign)
            elif self.token.kind != NUMBER:
                self.entries.add(row, self.column(), Number(sign, 0), line)
            else:
                value = signed(self.magnitude(False), sign)
                if self.at_symbol(c"*"):
                    self.advance()
                    self.entries.add(row, self.column(), value, line)
                elif self.token.kind == NAME and not (self.token.leads and self.at_boundary()):
                    self.entries.add(row, self.column(), value, line)
                else:
                    self.constants.add(row, 0, value, line)
            if self.token.kind != SIGN or (self.token.leads and self.label_end() != NULL):
                return 0

    cdef int two(self) except -1:
        self.advance()
        if self.token.kind != NUMBER:
            self.expected("2")
        cdef Token token = self.token
        cdef Number number = self.magnitude(False)
        if number.mantissa != 2 or number.exponent != 0:
            self.token, self.line = token, token.line
            self.expected("2")
        return 0

    cdef int quadratic(self, i64 row, int outer) except -1:
        cdef Records terms = Records()
        cdef Number value
        cdef i64 first, second, line, k
        cdef int sign
        if row >= 0:
            self.fail("quadratic constraints are not supported")
        self.advance()
        while not self.at_symbol(c"]"):
            if terms.size and self.token.kind != SIGN:
                self.expected("a sign or ]")
            sign, line = outer * self.signs(), self.line
            value = self.magnitude(False) if self.token.kind == NUMBER else Number(1, 0)
            first = second = self.column()
            if self.at_symbol(c"^"):
                self.two()
            elif self.at_symbol(c"*"):
                self.advance()
                second = self.column()
            else:
                self.expected("^ 2, or * and a column")
            terms.add(first, second, signed(value, sign), line)
        self.advance()
        cdef Records target = self.products
        if self.at_symbol(c"/"):
            self.two()
            target = self.halved
        for k in range(terms.size):
            value = Number(terms.data[k].mantissa, terms.data[k].exponent)
            target.add(terms.data[k].first, terms.data[k].second, value, terms.data[k].line)
        return 0

    cdef int leading_side(self) except -2:
        """If a number and a relation come next, consume them, put the number in `self.value`, and
        return the relation as seen from the other side. Otherwise consume nothing, and return -1.
        """
        cdef Token token = self.token
        cdef const u8* cursor = self.cursor
        cdef int sign = self.signs(), kind
        if self.token.kind == NUMBER or self.at_infinity():
            self.value = signed(self.side(), sign)
            if self.token.kind <= EQUAL:
                kind = self.relation()
                return kind if kind == EQUAL else 1 - kind
        self.token, self.cursor, self.line = token, cursor, token.line
        return -1

    cdef bint side_ends_row(self) except -1:
        """Whether a number comes next, and then the row ends. Nothing is consumed."""
        cdef Token token = self.token
        cdef const u8* cursor = self.cursor
        cdef bint ends = False
        self.signs()
        if self.token.kind == NUMBER or self.at_infinity():
            self.side()
            ends = self.token.leads or self.at_boundary()
        self.token, self.cursor, self.line = token, cursor, token.line
        return ends

    cdef int closing_side(self, Records records, i64 index, int opening) except -1:
        cdef i64 line = self.line
        cdef int kind = self.relation()
        if opening >= 0 and opening + kind != AT_LEAST + AT_MOST:
            self.line = line
            self.fail("a range needs <= on both sides, or >= on both")
        records.add(index, kind, self.side(), line)
        if self.token.kind == SIGN and self.cursor[0] == c">":
            self.fail("indicator constraints are not supported")
        if not (self.token.leads or self.at_boundary()):
            self.expected("a new line after the number on the right")
        return 0

    cdef int constraint(self) except -1:
        cdef i64 row = len(self.labels), line, terms = self.entries.size
        self.labels.append(self.label())
        cdef Token token = self.token
        cdef const u8* cursor = self.cursor
        line = self.line
        cdef int opening = self.leading_side()
        if opening >= 0 and self.side_ends_row():
            # A row without columns, such as 0 >= -1.
            self.token, self.cursor, self.line, opening = token, cursor, token.line, -1
        if opening >= 0:
            self.sides.add(row, opening, self.value, line)
        self.expression(row)
        if opening < 0 or self.token.kind <= EQUAL:
            self.closing_side(self.sides, row, opening)
        elif self.entries.size == terms or not (self.token.leads or self.at_boundary()):
            self.expected("a sign and a column")
        return 0

    cdef int bound(self) except -1:
        cdef i64 line = self.line
        cdef int opening = self.leading_side()
        cdef i64 column = self.column()
        if opening >= 0:
            self.bounds.add(column, opening, self.value, line)
        if self.token.kind <= EQUAL:
            self.closing_side(self.bounds, column, opening)
        elif opening < 0:
            if self.token.kind != NAME or decoded(self.token.word).lower() != "free":
                self.expected("one of <=, >=, = and free")
            self.bounds.add(column, AT_LEAST, Number(-1, INFINITE_MARK), line)
            self.bounds.add(column, AT_MOST, Number(1, INFINITE_MARK), line)
            self.advance()
        return 0

    def scan(self):
        cdef i64 line
        self.advance()
        if self.label_end() != NULL and decoded(self.chunk()).lower() in KEYWORDS:
            self.fail("this is the LP format of lp_solve; only that of CPLEX is read")
        cdef int following, section = self.keyword(True)
        if section != MINIMIZE and section != MAXIMIZE:
            self.expected("Minimize or Maximize")
        self.maximize = section == MAXIMIZE
        self.label()
        self.expression(-1)
        while section != END:
            line = self.line
            following = self.keyword(True)
            if following == MINIMIZE or following == MAXIMIZE:
                self.line = line
                self.fail("a second objective is not supported")
            elif following != NONE:
                section = following
            elif self.token.kind == END_OF_FILE:
                self.fail("the file ends without End; it may be cut off")
            elif section == CONSTRAINTS:
                self.constraint()
            elif section == BOUNDS:
                self.bound()
            elif section == UNSUPPORTED:
                self.fail("SOS sets and general constraints are not supported")
            elif section >= GENERAL:
                self.declared.add(self.column(), section - GENERAL, Number(0, 0), line)
            else:
                self.expected("a sign, or Subject To")
        if self.token.kind != END_OF_FILE:
            self.expected("nothing after End")
