"""Experiment files to cases, with one reader per format."""
