"""Calling something that can fail, hang or throttle."""
