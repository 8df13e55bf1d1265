"""Trials, baseline and rules to a verdict. No I/O."""
