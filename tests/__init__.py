import pipelines  # noqa: F401  It limits threads, which must be done before numpy is imported.
