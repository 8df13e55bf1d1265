"""Threshold rules and their metrics."""
