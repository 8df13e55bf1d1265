"""Concurrency, retries, time limits, budgets and the journal."""
