"""The processes that do the work: those of `run`, of `ui`, and of a Celery worker."""
