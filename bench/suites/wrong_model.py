"""Models that blockip is not made for: trying it must cost almost nothing beside HiGHS."""

from bench.cases import corpus

NO_LOSS = {"peers": ["HiGHS"], "ratio": 1 / 1.5, "grace": 1.0}

CASES = [*corpus("formats/miplib3/*", **NO_LOSS), *corpus("assignment/*", **NO_LOSS)]
