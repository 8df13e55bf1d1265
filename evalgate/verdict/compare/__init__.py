"""The head's trials against the base's."""
