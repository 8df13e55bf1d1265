"""A case to a transcript, for each way of reaching an agent."""
