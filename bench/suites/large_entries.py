"""Large entries: the Frobenius problem, and both reductions with linking entries near 10**18."""

from bench import large_families
from bench.cases import model


def planted(generator, *arguments, target=None, **shape):
    """A case that this engine must solve exactly. `target` holds what else it must meet."""
    shown = [*map(str, arguments[:1]), *(f"{key}={value}" for key, value in shape.items())]
    return model(
        f"{generator.__name__}({', '.join(shown)})",
        lambda: generator(*arguments, **shape),
        large_families.as_problem,
        proof="exact",
        method="large_entries",
        **(target or {}),
    )


CASES = [
    *(
        planted(large_families.frobenius, seed, above=above, target={"seconds": 2, "optimum": best})
        for seed in (1, 2)
        for above, best in ((0, "infeasible"), (1, 0))
    ),
    planted(large_families.uniform_nfold, 10000, 1),
    planted(large_families.uniform_nfold, 10000, 1, top=10**9),
    planted(large_families.uniform_nfold, 10000, 1, equations=0, budgets=1),
    planted(large_families.large_two_stage, 1000, 1, target={"optimum": 0}),
    planted(
        large_families.large_two_stage,
        10000,
        1,
        target={"optimum": 0, "scales": ("large_two_stage(1000)", 12)},
    ),
    planted(large_families.large_two_stage, 10000, 1, slack=50, target={"optimum": 0}),
]
