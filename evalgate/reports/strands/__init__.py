"""Reports in the form of the Strands Evals SDK."""
