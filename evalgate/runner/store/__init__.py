"""The data store: finished trials and scores, kept for reuse."""
