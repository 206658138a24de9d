"""A seeded differential fuzzer over every method.

    python -m tests.fuzz FIRST_SEED LAST_SEED

prints each fault with its seed, and then a count of the outcomes. `test_fuzz.py` runs the first
seeds. To look into one seed, `tests.fuzz.trials.case(seed).problem` is its model.
"""
