"""Bytes on disk to data that remembers its line."""
