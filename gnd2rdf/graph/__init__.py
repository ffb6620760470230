"""The graph as Parquet files: one row a field, and one row for each other statement."""
