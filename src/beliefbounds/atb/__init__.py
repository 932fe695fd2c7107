"""The Active Tuples scheme: tuple search, the truncated tree and the paper's formulas."""
