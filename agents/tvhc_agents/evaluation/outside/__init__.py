"""Agents that only Python can run: anything with `predict`, or a function of the observation."""
