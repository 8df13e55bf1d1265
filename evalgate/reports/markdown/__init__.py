"""The comment and the summary."""
