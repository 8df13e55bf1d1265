"""Reads steps from spans that follow OpenTelemetry's conventions for generative AI, as Strands' do."""

import json
from collections.abc import Iterator
from typing import Any

from .capture import Step
from .plain import parsed
from .span_capture import operation

MODEL_OPERATIONS = {"chat", "text_completion", "generate_content"}
STRANDS_SCOPE = "strands.telemetry.tracer"


def of_strands(spans: list[Any]) -> list[Any]:
    return [span for span in spans if span.instrumentation_scope.name == STRANDS_SCOPE]


def trace_id(spans: list[Any]) -> str | None:
    acting = (span for span in spans if operation(span) in ("invoke_agent", "execute_tool"))
    return next((format(span.context.trace_id, "032x") for span in acting), None)


def steps_of(spans: list[Any], *, detailed: bool) -> list[Step]:
    """`detailed` adds the system prompt and the tools that were offered."""
    steps: list[Step] = []
    agent_at: dict[int, Step | None] = {}
    for span in spans:
        above, kind = agent_at.get(span.parent.span_id) if span.parent else None, operation(span)
        agent_at[span.context.span_id] = above
        if kind == "invoke_agent":
            step = agent_at[span.context.span_id] = _agent(span)
        elif kind == "execute_tool":
            step = _tool_call(span)
        elif kind in MODEL_OPERATIONS:
            step = _model_call(span, is_first=all(each.kind != "model" for each in steps))
        else:
            continue
        step.agent, step.start, step.end = above, span.start_time, span.end_time or span.start_time
        if detailed:
            prompts = _events(span, "gen_ai.system.message", "content")
            step.system_prompt = next((_blocks_as_text(parsed(text)) for text in prompts), None)
            step.tools = list(_offered_tools(span))
        steps.append(step)
    return steps


def _events(span: Any, name: str, key: str) -> Iterator[Any]:
    return (event.attributes[key] for event in span.events if event.name == name and key in event.attributes)


def _agent(span: Any) -> Step:
    answer = str(next(_events(span, "gen_ai.choice", "message"), "")).removesuffix("\n")
    return Step("agent", str(span.attributes.get("gen_ai.agent.name", span.name)), output=answer)


def _model_call(span: Any, *, is_first: bool) -> Step:
    """Only model calls have their tokens counted: an agent's span repeats them."""
    step, attributes = Step("model"), span.attributes
    if "gen_ai.usage.input_tokens" in attributes:
        read, written = (attributes.get(f"gen_ai.usage.{kind}_tokens", 0) for kind in ("input", "output"))
        step.usage = int(read), int(written)
    if is_first:
        step.heard = [
            _blocks_as_text(parsed(each)) for each in _events(span, "gen_ai.user.message", "content")
        ]
    return step


def _tool_call(span: Any) -> Step:
    attributes = span.attributes
    arguments = next(
        _events(span, "gen_ai.tool.message", "content"), attributes.get("gen_ai.tool.call.arguments")
    )
    result = next(_events(span, "gen_ai.choice", "message"), attributes.get("gen_ai.tool.call.result"))
    return Step(
        "tool",
        str(attributes.get("gen_ai.tool.name", span.name)),
        input=parsed(arguments),
        output=_blocks_as_text(parsed(result)) if result is not None else span.status.description or "",
        failed=attributes.get("gen_ai.tool.status") == "error" or not span.status.is_ok,
    )


def _offered_tools(span: Any) -> Iterator[dict[str, Any]]:
    for tool in parsed(span.attributes.get("gen_ai.tool.definitions")) or []:
        if isinstance(tool, dict) and "name" in tool:
            schema = tool.get("inputSchema") or tool.get("parameters") or {}
            parameters = schema.get("json", schema)
            yield {"name": tool["name"], "description": tool.get("description"), "parameters": parameters}


def _blocks_as_text(content: Any) -> str:
    """Every block: the SDK's mapper keeps only the text of the first."""
    if isinstance(content, list):
        return "\n".join(map(_blocks_as_text, content))
    if isinstance(content, dict) and len(content) == 1:
        content = content.get("text", content.get("json", content))
    return content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)
