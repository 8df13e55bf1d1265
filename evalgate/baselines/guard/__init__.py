"""Keeps a change from weakening the gate that judges it."""
