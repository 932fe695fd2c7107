"""Intervals, outward rounding, wide numbers and the compiler's options."""
