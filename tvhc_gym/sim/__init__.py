"""The compiled simulator. Environments, evaluation and replay all run on these dynamics."""
