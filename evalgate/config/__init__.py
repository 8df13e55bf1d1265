"""Flags, action inputs and evalgate.yml to one Settings."""
