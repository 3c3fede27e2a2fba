"""From a study in a planner's units to an instance in the solver's."""
