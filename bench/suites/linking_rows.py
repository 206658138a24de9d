"""nfold(1000) with more and more linking rows. Up to seven must be proved; the rest is reported."""

from bench.cases import family

# The default shape has three, and is in the suite "nfold".
CASES = [
    family("nfold", 1000, shape={"r": r}, proof="exact", finish=r <= 7)
    for r in (1, 2, 4, 5, 6, 7, 8, 9, 10)
]
CASES.append(
    family(
        "nfold",
        3000,
        shape={"r": 12},
        label="stopped after 2 s",
        options={"time_limit": 2},
        peers=(),
        seconds=3,
        finish=False,
    )
)
