"""Long-run evaluation of any agent, on jobs that depend on the seed alone."""
