"""The DuckDB views over the lake."""
