"""The published JSON Schemas, and the code that writes them."""
