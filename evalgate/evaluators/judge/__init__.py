"""The model that judges, or plays the user."""
