"""What the steps of one turn say about tools, agents and tokens."""

from typing import Any

from .capture import Step


def in_order(from_spans: list[Step], reported: list[Step]) -> list[Step]:
    """An agent that began and ended within a tool call was called by that tool's agent."""
    if not reported:
        return from_spans
    steps = sorted([*from_spans, *reported], key=lambda step: step.start)
    tools = [step for step in steps if step.kind == "tool"]
    for step in steps:
        if step.kind == "agent" and not step.agent:
            around = (tool for tool in tools if tool.start <= step.start and 0 < step.end <= tool.end)
            step.agent = next((tool.agent for tool in around if tool.agent is not step), None)
    return steps


def exchange_fields(steps: list[Step]) -> dict[str, Any]:
    """Empty when no agent was seen, for then nothing is known."""
    agents = [step for step in steps if step.kind == "agent"]
    tools = [step for step in steps if step.kind == "tool"]
    if not agents and not tools:
        return {}
    counted = [step.usage for step in steps if step.usage]
    usage = dict(zip(("input_tokens", "output_tokens"), map(sum, zip(*counted, strict=True)), strict=False))
    return {
        "tool_calls": [_tool_call(step) for step in tools],
        "agents": [step.name for step in agents],
        "interactions": [_interaction(step) for step in agents] if len(agents) > 1 else None,
        "usage": usage or None,
    }


def first_heard(steps: list[Step]) -> list[str] | None:
    return next((step.heard for step in steps if step.heard), None)


def offered_tools(steps: list[Step]) -> list[dict[str, Any]]:
    return list({tool["name"]: tool for step in steps for tool in step.tools}.values())


def system_prompt(steps: list[Step]) -> str | None:
    return next((step.system_prompt for step in steps if step.system_prompt), None)


def _tool_call(step: Step) -> dict[str, Any]:
    return {
        "name": step.name,
        "arguments": step.input if isinstance(step.input, dict) else {},
        "result": step.output,
        "failed": step.failed,
        "agent": step.agent and step.agent.name,
    }


def _interaction(step: Step) -> dict[str, Any]:
    dependencies = [step.agent.name] if step.agent else []
    return {"node_name": step.name, "dependencies": dependencies, "messages": [step.output]}
