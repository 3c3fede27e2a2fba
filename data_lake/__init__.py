"""The study file, source readers, table schemas, the parquet store and the SQL catalog."""
