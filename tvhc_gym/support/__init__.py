"""Files, caches, tables, plots, progress and seeds: nothing here knows about queues."""
