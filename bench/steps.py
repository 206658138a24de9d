"""Counts augmenting steps as the numbers grow: python -m bench.steps [PICTURE]."""

from __future__ import annotations

import sys

import numpy as np

import blockip
from blockip.augmentation import Augmenter

DIGITS = range(2, 13, 2)
SEEDS = range(3)
SETTINGS = {
    "halflings, listed basis": {"source": "listed", "proximity": False},
    "Graver-best, listed basis": {"source": "listed", "rule": "best", "proximity": False},
    "halflings, dual program": {"source": "dual", "proximity": False},
    "halflings with proximity": {"source": "listed"},
}


def scaled_problem(digits: int, seed: int, quadratic: bool) -> blockip.Problem:
    """Three bricks under one linking row. The seed fixes all but the size of the numbers."""
    rng, scale = np.random.default_rng(seed), 10**digits
    A = np.vstack([rng.integers(0, 3, 9), np.kron(np.eye(3, dtype=np.int64), [1, 2, 3])])
    b = A @ (rng.random(9) * scale).astype(np.int64)
    objective = blockip.Quadratic(rng.integers(1, 10, 9) * quadratic, rng.integers(-9, 10, 9))
    return blockip.Problem(A, row_lower=b, row_upper=b, upper=scale, objective=objective)


def mean_steps(digits: int, quadratic: bool) -> dict[str, float]:
    """The steps of both phases under each setting, which must all prove one optimum."""
    steps: dict[str, list[object]] = {name: [] for name in SETTINGS}
    for seed in SEEDS:
        problem = scaled_problem(digits, seed, quadratic)
        results = [
            Augmenter(**setting, on_step=steps[name].append).solve(problem)
            for name, setting in SETTINGS.items()
        ]
        if {(r.proof, r.objective) for r in results} != {("exact", results[0].objective)}:
            raise SystemExit(f"the settings disagree at 10**{digits}, seed {seed}")
    return {name: len(taken) / len(SEEDS) for name, taken in steps.items()}


def main(picture: str | None = None) -> None:
    counts = {}
    for kind in ("linear", "quadratic"):
        print(f"{kind} objective; " + "; ".join(SETTINGS))
        for digits in DIGITS:
            counts[kind, digits] = mean_steps(digits, kind == "quadratic")
            print(f"10**{digits:<3}", *(f"{mean:8.1f}" for mean in counts[kind, digits].values()))
    if picture is not None:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 3.2), layout="constrained")
        for axes, kind in zip(figure.subplots(1, 2, sharey=True), ("linear", "quadratic")):
            for name, marker in zip(SETTINGS, "os^d"):
                means = [counts[kind, digits][name] for digits in DIGITS]
                axes.semilogx([10.0**d for d in DIGITS], means, marker=marker, ms=4, label=name)
            axes.set(title=f"{kind} objective", xlabel="bounds and right-hand sides")
        figure.axes[0].set(ylabel=f"steps, mean of {len(SEEDS)} programs")
        figure.axes[1].legend(frameon=False)
        figure.savefig(
            picture, dpi=90, metadata={"Software": None} if picture.endswith("png") else None
        )


if __name__ == "__main__":
    main(*sys.argv[1:2])
