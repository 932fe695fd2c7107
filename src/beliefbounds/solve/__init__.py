"""The method table, the `auto` schedule, threads, clusters and checkpoints."""
