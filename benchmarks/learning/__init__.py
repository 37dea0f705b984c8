"""The figures of docs/learners.md#measurements: `python -m benchmarks.learning.<name>`."""
