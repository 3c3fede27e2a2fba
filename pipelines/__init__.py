"""Definitions, jobs, schedules, sensors, the command line and the bundled examples."""
