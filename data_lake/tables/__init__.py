"""One schema for each published table: it gives validation, SQL comments and the docs."""
