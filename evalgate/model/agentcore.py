"""AgentCore resources that are defined in evalgate.yml."""

from evalgate.model.base import Typed


class EvaluatorDefinition(Typed):
    """A judge or Lambda evaluator."""


class MonitorDefinition(Typed):
    """An online evaluation configuration."""
