"""What the targets that are reached over HTTP share."""
