"""The stages of the pipeline, one subpackage each."""
