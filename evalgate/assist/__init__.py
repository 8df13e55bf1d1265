"""A model's help outside the verdict: root causes and new cases."""
