"""A result as a table, JSON, CSV, a plot or a page."""
