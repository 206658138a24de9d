import collections
import sys

from tests.fuzz.trials import is_fault, trial


def main(first, last):
    counts = collections.Counter()
    for seed in range(first, last):
        for method, outcome in trial(seed):
            counts[method, outcome.partition(":")[0]] += 1
            if is_fault(outcome) or outcome == "late" or (method, outcome) == ("auto", "limit"):
                print(seed, method, outcome, flush=True)
    for (method, outcome), count in sorted(counts.items()):
        print(f"{method:14} {outcome:12} {count}")
    return any(is_fault(outcome) for _, outcome in counts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
