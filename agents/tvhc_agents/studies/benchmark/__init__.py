"""The benchmark: seven tasks, one score. docs/benchmark.md has the protocol."""
