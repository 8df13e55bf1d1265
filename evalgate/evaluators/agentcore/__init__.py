"""Evaluators on the contract of AgentCore Evaluations: in the service, in Lambda, or in the repo."""
