"""An agent on AgentCore Runtime, and its recorded sessions."""
