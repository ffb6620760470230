"""Validation: the shapes of `shapes/`, run by a SHACL engine, and their results as findings."""
