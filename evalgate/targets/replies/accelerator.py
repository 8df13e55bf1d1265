"""The final frame of an Agentic Chatbot Accelerator agent."""

from typing import Any

from evalgate.model.base import as_text
from evalgate.targets.conversation.events import Answered
from evalgate.targets.replies.documents import mapping, parse_json, sequence
from evalgate.targets.replies.swarms import check_status
from evalgate.targets.spans.sdk_session import read_interaction


def read_final_response(data: dict[str, Any]) -> Answered:
    structured = _decoded(data.get("structuredOutput")) or None
    content = data.get("content")
    reply = Answered(output=structured if content is None else content, structured_output=structured)
    trajectory = mapping(_decoded(data.get("trajectory")))
    if "interactions" in trajectory:
        check_status(trajectory.get("status"))
        reply.chain = [read_interaction(mapping(each)) for each in sequence(trajectory["interactions"])]
        visited = sequence(trajectory.get("trajectory")) or [each.node_name for each in reply.chain]
        reply.agents = [as_text(node) for node in visited]
    elif trajectory.get("traces"):
        reply.session = trajectory
    return reply


def _decoded(value: Any) -> Any:
    """Its guide describes objects, and its agents send them as JSON strings."""
    return parse_json(value, otherwise=value) if isinstance(value, str) else value
