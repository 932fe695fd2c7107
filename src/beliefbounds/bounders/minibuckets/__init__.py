"""Weighted mini-buckets (Liu and Ihler, 2011): bounds on Z from tables of a chosen size."""
