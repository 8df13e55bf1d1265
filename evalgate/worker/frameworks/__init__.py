"""One adapter for each agent framework. None imports its framework before the agent has."""
