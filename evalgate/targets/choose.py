"""Picks the target that the settings name. Each is imported only when it is used."""

from pathlib import Path

from evalgate.errors import BadInput
from evalgate.settings import Settings
from evalgate.targets.target import Target

WAYS_TO_NAME = """\
  agent: path.py:NAME   an agent of Strands, LangGraph, OpenAI Agents, pydantic-ai or ADK, or its factory
  app: path.py          a BedrockAgentCoreApp
  task: path.py:NAME    a function that takes a case, and returns the answer to case.input
  runtime: NAME         a deployed AgentCore runtime
  url: http://HOST/PATH, or adk-url: http://HOST   a server that is running"""


def build_target(settings: Settings, root: Path) -> Target:
    if settings.session:
        from evalgate.targets.agentcore.recorded import RecordedTarget

        return RecordedTarget(settings, root)
    if settings.entry:
        from evalgate.targets.local.target import LocalTarget

        return LocalTarget(settings, root)
    if settings.runtime:
        from evalgate.targets.agentcore.runtime import RuntimeTarget

        return RuntimeTarget(settings, root)
    if settings.url:
        from evalgate.targets.http import HttpTarget

        return HttpTarget(settings)
    if settings.adk_url:
        from evalgate.targets.adk.target import AdkTarget

        return AdkTarget(settings)
    raise BadInput(
        f"No agent is named. Set one of these in {settings.config}, or as a flag or an input:\n{WAYS_TO_NAME}"
    )
