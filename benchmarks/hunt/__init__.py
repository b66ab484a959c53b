"""A hunt for false verdicts among random models. `python -m benchmarks.hunt --help` runs it."""
