"""One module per suite. Each has a docstring and a list `CASES`, and is found by its name."""
