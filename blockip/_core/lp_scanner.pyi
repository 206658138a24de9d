from blockip._core.text import Records, Scanner

RELATIONS: tuple[str, ...]
DECLARATIONS: tuple[str, ...]
RESERVED: frozenset[str]

class LpScanner(Scanner):
    maximize: bool
    entries: Records
    constants: Records
    sides: Records
    bounds: Records
    declared: Records
    products: Records
    halved: Records
    labels: list[str | None]
    def column_names(self) -> list[str]: ...
    def scan(self) -> None: ...
