"""Translates between our data and the worker's messages."""

import json
from typing import Any

from pydantic import JsonValue

from evalgate.calls.failures import agent_failure
from evalgate.errors import CallFailed
from evalgate.model.base import as_text
from evalgate.model.case import Case
from evalgate.model.transcript import Exchange, ToolCall, ToolSpec, Transcript
from evalgate.model.trial import Failure
from evalgate.targets.local.process import Message
from evalgate.targets.remote.failures import failure_in, reported_failure
from evalgate.targets.replies.documents import parse_json
from evalgate.targets.replies.reader import ReplyReader
from evalgate.targets.spans.sdk_session import attach_session, read_interaction, session_tool_calls


def case_fields(case: Case, session_id: str) -> dict[str, Any]:
    """The fields of the SDK's Case, apart from the input."""
    expected = case.expected
    trajectory, interactions, states = expected.trajectory, expected.interactions, expected.environment_state
    return {
        "name": case.name,
        "session_id": session_id,
        "state": case.state,
        "metadata": ({"state": case.state} if case.state else {}) | case.metadata,
        "expected_output": expected.output,
        "expected_assertion": "\n".join(expected.assertions) or None,
        "expected_trajectory": trajectory and [call.name for call in trajectory],
        "expected_interactions": interactions
        and [each.model_dump(exclude_none=True) for each in interactions],
        "expected_environment_state": states and [{"name": name, "state": states[name]} for name in states],
    }


def add_reply(transcript: Transcript, message: JsonValue, reply: Message, reader: ReplyReader) -> None:
    """`reader` is for an app's response, and for a stream."""
    answer, returned = reply.get("answer", {}), reply.get("task", {})
    if "response" in reply or "frames" in answer:
        _read_as_remote(reply.get("response") or _as_response(answer["frames"]), reader, message, transcript)
        # What the process saw is more than the handler chose to send.
        seen = {name: value for name, value in reply["observed"].items() if value is not None}
        fields = transcript.exchanges.pop().model_dump() | seen
    else:
        fields = {"input": message} | reply["observed"] | answer
    exchange = Exchange.model_validate(fields)
    try:
        _add_task_fields(transcript, exchange, returned)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        problem = (
            "The task's `trajectory`, `interactions` or `environment_state` is not in the form that "
            f"Strands Evals defines ({type(error).__name__}: {error})."
        )
        raise CallFailed(Failure(kind="agent", type="UnreadableResult", message=problem)) from error
    if exchange.output is None and exchange.structured_output is None and not returned:
        problem = "The agent returned None. Return its answer."
        raise CallFailed(Failure(kind="agent", type="NoAnswer", message=problem))
    transcript.exchanges.append(exchange)
    known = {tool.name for tool in transcript.tools}
    transcript.tools += [ToolSpec(**tool) for tool in reply.get("tools", []) if tool["name"] not in known]
    telemetry = transcript.telemetry
    telemetry.system_prompt = telemetry.system_prompt or reply.get("system")
    if reply.get("spans"):
        from evalgate.targets.spans.adot import adot_documents

        telemetry.spans = (telemetry.spans or []) + adot_documents(reply["spans"], transcript.session_id)


def _as_response(frames: list[Any]) -> Message:
    body = "".join(f"data: {json.dumps(frame)}\n\n" for frame in frames)
    return {"status": 200, "content_type": "text/event-stream", "body": body, "raised": None}


def _read_as_remote(
    response: Message, reader: ReplyReader, message: JsonValue, transcript: Transcript
) -> None:
    try:
        if response["status"] >= 300:
            raise CallFailed(_refusal(response))
        reader.begin(response["content_type"])
        reader.feed(response["body"].encode(errors="replace"))
        reader.finish(message, transcript)
    except CallFailed:
        if response["raised"]:
            raise CallFailed(agent_failure(response["raised"])) from None
        raise


def _refusal(response: Message) -> Failure:
    kind, text = f"HTTP {response['status']}", response["body"]
    reported = failure_in(parse_json(text))
    return reported_failure(kind, reported.message if reported else text or f"The app answered {kind}.")


def _add_task_fields(transcript: Transcript, exchange: Exchange, returned: Message) -> None:
    trajectory = returned.get("trajectory")
    if isinstance(trajectory, list):
        transcript.telemetry.trajectory = (transcript.telemetry.trajectory or []) + trajectory
        listed = [call for step in trajectory for call in _listed_calls(step)]
        # The spans hold arguments and results as well, so they win when both tell the same story.
        seen = exchange.tool_calls
        if seen is None or [call.name for call in seen] != [call.name for call in listed]:
            exchange.tool_calls = listed
    elif trajectory is not None and exchange.tool_calls is None:
        # Our own capture is preferred: the SDK's traced handler mixes up the spans of concurrent cases.
        exchange.tool_calls = session_tool_calls(trajectory)
        if not transcript.exchanges:
            attach_session(transcript, trajectory)
        else:
            transcript.telemetry.session = None
    if "interactions" in returned:
        exchange.interactions = [read_interaction(each) for each in returned["interactions"]]
        exchange.agents = [each.node_name for each in exchange.interactions if each.node_name]
    if "structured_output" in returned:
        exchange.structured_output = returned["structured_output"]
    if (states := returned.get("environment_state")) is not None:
        by_name = states if isinstance(states, dict) else {each["name"]: each["state"] for each in states}
        transcript.environment_state = by_name


def _listed_calls(step: Any) -> list[ToolCall]:
    """A step is a name, an object with a name, or a raw message."""
    if isinstance(step, str):
        return [ToolCall(name=step)]
    if isinstance(step.get("content"), list):
        return [
            call
            for block in step["content"]
            if "toolUse" in block
            for call in _listed_calls(block["toolUse"])
        ]
    name = step.get("name") or step.get("tool_name") or step.get("tool")
    arguments = step.get("input") or step.get("arguments") or step.get("args")
    result = step.get("tool_result", step.get("result"))
    call = ToolCall(
        name=name or "",
        arguments=arguments if isinstance(arguments, dict) else {},
        result=None if result is None else as_text(result),
        failed=bool(step.get("is_error")),
    )
    return [call] if name else []
