"""The upper level of the bilevel program: which chargers to build, under either lower level."""
