"""An agent on a Google ADK API server."""
