"""What Dagster is told of a study: jobs, schedules, sensors, and where it keeps its state."""
