"""The parquet lake: immutable entries named by their content, and one pointer to them."""
