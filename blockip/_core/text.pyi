from collections.abc import Iterable
from fractions import Fraction

MAX_DIGITS: int
MAX_PLACES: int
INFINITE: int
LONG: int

class ScanError(Exception): ...

class Records:
    def __buffer__(self, flags: int, /) -> memoryview: ...

class Names:
    def __init__(self, names: Iterable[str] = ...) -> None: ...
    def strings(self) -> list[str]: ...

class Scanner:
    long_numbers: list[Fraction]
    def __init__(self, text: bytes) -> None: ...
