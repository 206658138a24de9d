from collections.abc import Iterable

from blockip._core.text import Records, Scanner

BOUND_TYPES: tuple[str, ...]

class LineScanner(Scanner):
    def row_names(self) -> list[str]: ...
    def column_names(self) -> list[str]: ...

class MpsScanner(LineScanner):
    name: str
    objective_name: str | None
    rhs_name: str | None
    maximize: bool
    entries: Records
    rhs: Records
    ranges: Records
    bounds: Records
    triangle: Records
    square: Records
    skipped: dict[str, int]
    senses: bytes
    marked: bytes
    def __init__(self, text: bytes, fixed: bool) -> None: ...
    def scan(self) -> None: ...

class StochScanner(LineScanner):
    values: Records
    lines: list[tuple[int, bool, list[str]]]
    def __init__(
        self,
        text: bytes,
        fixed: bool,
        rows: Iterable[str],
        columns: Iterable[str],
        sides: Iterable[str] | None,
    ) -> None: ...
    def scan(self) -> None: ...
    def fraction(self, field: str, line: int) -> tuple[int, int]: ...
