def refusal(program: object, structure: object) -> str | None:
    return "not yet"


def solve(program: object, structure: object, run: object) -> None:
    raise NotImplementedError
