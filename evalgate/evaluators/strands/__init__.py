"""Runs the evaluator classes of the Strands Evals SDK, and the user's own."""
