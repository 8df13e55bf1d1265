"""The interpreter, packages and variables that the user's agent runs with."""
