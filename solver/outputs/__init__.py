"""A plan as the tables and words of a result, under either model of drivers."""
