"""Runs in the agent's own interpreter, so it needs only the standard library of Python 3.10."""
