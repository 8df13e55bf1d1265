"""Reads tool calls, agents and tokens from the spans of one turn."""

import json
from collections.abc import Iterator
from typing import Any

from .span_capture import operation

MODEL_OPERATIONS = {"chat", "text_completion", "generate_content"}


def observed(spans: list[Any]) -> dict[str, Any]:
    """Fields of an exchange. Empty when no agent left a span, for then nothing is known."""
    by_id = {span.context.span_id: span for span in spans}
    agents = [span for span in spans if operation(span) == "invoke_agent"]
    tools = [span for span in spans if operation(span) == "execute_tool"]
    if not agents and not tools:
        return {}
    callers = [_agent_above(span, by_id) for span in agents]
    visits = [
        {"node_name": _name(span), "dependencies": [caller] if caller else [], "messages": [_answer(span)]}
        for span, caller in zip(agents, callers, strict=True)
    ]
    return {
        "tool_calls": [_tool_call(span, _agent_above(span, by_id)) for span in tools],
        "agents": [_name(span) for span in agents],
        "interactions": visits if len(agents) > 1 else None,
        "usage": _usage([span for span in spans if operation(span) in MODEL_OPERATIONS]),
        "trace_id": format((agents or tools)[0].context.trace_id, "032x"),
    }


def offered_tools(spans: list[Any]) -> list[dict[str, Any]]:
    tools = {}
    for span in spans:
        for tool in _parsed(span.attributes.get("gen_ai.tool.definitions")) or []:
            if isinstance(tool, dict) and "name" in tool:
                schema = tool.get("inputSchema") or tool.get("parameters") or {}
                parameters = schema.get("json", schema)
                tools[tool["name"]] = {
                    "name": tool["name"],
                    "description": tool.get("description"),
                    "parameters": parameters,
                }
    return list(tools.values())


def system_prompt(spans: list[Any]) -> str | None:
    prompts = (text for span in spans for text in _events(span, "gen_ai.system.message", "content"))
    return next((_blocks_as_text(_parsed(text)) for text in prompts), None)


def _events(span: Any, name: str, key: str) -> Iterator[Any]:
    return (event.attributes[key] for event in span.events if event.name == name and key in event.attributes)


def _parsed(text: Any) -> Any:
    try:
        return json.loads(text)
    except (TypeError, ValueError):
        return text


def _name(span: Any) -> str:
    return str(span.attributes.get("gen_ai.agent.name", span.name))


def _answer(span: Any) -> str:
    return str(next(_events(span, "gen_ai.choice", "message"), "")).removesuffix("\n")


def _agent_above(span: Any, by_id: dict[int, Any]) -> str | None:
    while span.parent and (span := by_id.get(span.parent.span_id)):
        if operation(span) == "invoke_agent":
            return _name(span)
    return None


def _tool_call(span: Any, agent: str | None) -> dict[str, Any]:
    attributes = span.attributes
    arguments = next(
        _events(span, "gen_ai.tool.message", "content"), attributes.get("gen_ai.tool.call.arguments")
    )
    result = next(_events(span, "gen_ai.choice", "message"), attributes.get("gen_ai.tool.call.result"))
    arguments = _parsed(arguments)
    return {
        "name": str(attributes.get("gen_ai.tool.name", span.name)),
        "arguments": arguments if isinstance(arguments, dict) else {},
        "result": _blocks_as_text(_parsed(result)) if result is not None else span.status.description or "",
        "failed": attributes.get("gen_ai.tool.status") == "error" or not span.status.is_ok,
        "agent": agent,
    }


def _blocks_as_text(content: Any) -> str:
    """Every block: the SDK's mapper keeps only the text of the first."""
    if isinstance(content, list):
        return "\n".join(map(_blocks_as_text, content))
    if isinstance(content, dict) and len(content) == 1:
        content = content.get("text", content.get("json", content))
    return content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)


def _usage(model_calls: list[Any]) -> dict[str, int] | None:
    """From model calls alone: an agent's span repeats their counts."""
    counted = [span.attributes for span in model_calls if "gen_ai.usage.input_tokens" in span.attributes]
    if not counted:
        return None
    kinds = ("input_tokens", "output_tokens")
    return {kind: sum(int(call.get(f"gen_ai.usage.{kind}", 0)) for call in counted) for kind in kinds}
