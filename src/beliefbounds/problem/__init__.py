"""A query as flat arrays, its reduction, and what every method is handed."""
