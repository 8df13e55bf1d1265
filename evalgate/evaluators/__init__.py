"""A transcript to scores."""
