"""fsrom beside NGSolve and pyMOR, against its targets. Run `python -m benchmarks` in the checkout."""
