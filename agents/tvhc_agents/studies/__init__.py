"""The paper's experiments, and a sweep over random scenarios."""
