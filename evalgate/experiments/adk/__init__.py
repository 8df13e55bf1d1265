"""Google ADK's evalsets and criteria."""
