"""What is measured, what it should reach, and what came out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

Value = int | Fraction | float

# A shorter limit would stop a peer while it starts up, and save nothing worth saving.
LEAST_PEER_SECONDS = 1.0
# Whatever the target, a peer runs long enough to show whether it is close.
LEAST_RATIO = 10


@dataclass
class Run:
    """One solver's work on one case.

    Attributes
    ----------
    status : "optimal", "infeasible", "unbounded" or "done" (finished, and not an optimisation);
        "limit" (stopped); "refused" (it cannot state the model); "error"
    fault : why the answer is wrong, if it is. A wrong answer's time does not count.
    megabytes : the peak resident memory of the whole process
    """

    solver: str
    seconds: float
    status: str = "done"
    objective: Value | None = None
    bound: Value | None = None
    proof: str = ""
    method: str = ""
    megabytes: float | None = None
    fault: str = ""
    note: str = ""

    @property
    def finished(self) -> bool:
        return self.status in ("optimal", "infeasible", "unbounded", "done") and not self.fault


@dataclass(frozen=True)
class Target:
    """What a case must show. Every case must also finish with the right answer.

    Attributes
    ----------
    ratio, grace : the fastest peer takes at least `ratio` times (our time - `grace` seconds)
    seconds, megabytes : the most that we may take
    scales : (an earlier case's name, factor); time and memory are at most that multiple of its
    proof, method : what our result must say. The method "native" is any but "highs".
    finish : false for a case that is only there to report a gap, or to stop within `seconds`
    """

    ratio: float | None = None
    grace: float = 0.0
    seconds: float | None = None
    megabytes: float | None = None
    scales: tuple[str, float] | None = None
    proof: str | None = None
    method: str | None = None
    finish: bool = True


@dataclass(frozen=True)
class Settings:
    """The command line's options. `peers` is None for each case's own choice."""

    time_limit: float = 60.0
    full: bool = False
    peers: tuple[str, ...] | None = None
    threads: int | None = None

    def peer_limit(self, ours: Run, target: Target) -> float:
        """How long a peer may run: until it is beaten by the target ratio, or the full limit."""
        if self.full or not ours.finished:
            return self.time_limit
        # The margin keeps a peer that stops a little early from falling short of the ratio.
        ratio = max(target.ratio or 0, LEAST_RATIO)
        enough = 1.05 * ratio * ours.seconds
        return min(max(enough, LEAST_PEER_SECONDS), self.time_limit)


@dataclass(frozen=True)
class Case:
    """`measure(settings)` returns our run first, then the runs that it is compared with."""

    name: str
    measure: Callable[[Settings], list[Run]]
    target: Target = Target()


@dataclass
class Outcome:
    """A measured case, and the parts of its target that it missed."""

    suite: str
    case: str
    target: Target
    runs: list[Run]
    misses: list[str] = field(default_factory=list)

    @property
    def rival(self) -> Run | None:
        """The peer that took the least time, among those that were right or were stopped."""
        timed = [r for r in self.runs[1:] if r.finished or r.status == "limit"]
        return min(timed, key=lambda run: run.seconds, default=None)

    @property
    def ratio(self) -> float | None:
        """The rival's time over ours. It is a lower bound if the rival was stopped."""
        ours, rival = self.runs[0], self.rival
        return rival.seconds / ours.seconds if rival and ours.finished else None

    def judge(self, earlier: dict[str, Outcome]) -> None:
        """Fill in `misses`."""
        ours, target, rival = self.runs[0], self.target, self.rival
        if ours.fault or ours.status in ("error", "refused"):
            self.misses.append(f"WRONG: {ours.fault}" if ours.fault else ours.note or ours.status)
            return
        if not ours.finished:
            late = ours.seconds > (target.seconds or math.inf)
            self.misses += ["unfinished"] if target.finish else [f"over {target.seconds} s"] * late
            return
        checks = [
            (ours.seconds <= (target.seconds or math.inf), f"over {target.seconds} s"),
            ((ours.megabytes or 0) <= (target.megabytes or math.inf), "too much memory"),
            (target.proof in (None, ours.proof), f"proof is {ours.proof}"),
            (
                target.method in (None, ours.method)
                or (target.method == "native" and ours.method != "highs"),
                f"solved by {ours.method}",
            ),
        ]
        if target.ratio and rival:
            fast = rival.seconds >= target.ratio * (ours.seconds - target.grace)
            how = "below" if rival.finished else "not shown, within the time limit, to reach"
            checks.append((fast, f"ratio {how} {target.ratio:.3g}"))
        if target.scales and target.scales[0] in earlier:
            name, factor = target.scales
            base = earlier[name].runs[0]
            for what, mine, its in (
                ("time", ours.seconds, base.seconds),
                ("memory", ours.megabytes, base.megabytes),
            ):
                if base.finished and mine and its:
                    checks.append(
                        (mine <= factor * its, f"{mine / its:.1f} times the {what} of {name}")
                    )
        self.misses += [text for holds, text in checks if not holds]
