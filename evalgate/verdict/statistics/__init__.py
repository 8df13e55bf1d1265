"""Arithmetic on plain numbers. It knows nothing of cases or settings."""
