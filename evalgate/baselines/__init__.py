"""Finds, or prepares to run, the base branch's side of the comparison."""
