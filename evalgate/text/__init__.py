"""Text on its way to a reader: masked, printable and grammatical."""
