"""Tells the action's image from a machine that is the user's own."""

import os


def in_container() -> bool:
    """The Dockerfile sets the variable."""
    return os.environ.get("EVALGATE_IN_CONTAINER") == "1"
