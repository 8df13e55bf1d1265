"""Plain data that every other package shares. It imports nothing of ours."""
