"""One turn of an ADK evalset: what the user says, and the answer, tools and agents that should follow."""

from itertools import groupby

from evalgate.errors import BadInput
from evalgate.experiments.adk.criteria import rubric_texts
from evalgate.experiments.expectations import read_call
from evalgate.experiments.keys import check_other_keys
from evalgate.experiments.values import Value, field, keys_besides
from evalgate.files.located import Record
from evalgate.model.base import as_text
from evalgate.model.case import Expected, ExpectedCall, Turn

TURN_KEYS = ("user_content", "final_response", "intermediate_data", "rubrics", "invocation_id")
STEP_KEYS = ("tool_uses", "tool_responses", "intermediate_responses", "invocation_events")
OLD_TURN_KEYS = ("query", "reference", "expected_tool_use", "expected_intermediate_agent_responses")
TRANSFER = "transfer_to_agent"


def read_invocation(turn: Record, subject: str) -> Turn:
    check_other_keys(turn, keys_besides(turn, TURN_KEYS), TURN_KEYS, f"a turn of {subject}")
    said = field(turn, "user_content")
    if any(field(part, "inline_data", "file_data", "function_response").key for part in _parts(said)):
        raise BadInput(f"{said.place}: {subject} sends a part that is not text. Keep the text parts only.")
    if not (text := content_text(said)):
        raise BadInput(f'{said.place}: a turn of {subject} has no text. Add "user_content" with "parts".')
    steps = field(turn, "intermediate_data").object() or Record()
    check_other_keys(steps, keys_besides(steps, STEP_KEYS), STEP_KEYS, f"a turn of {subject}")
    responses = field(steps, "invocation_events", "intermediate_responses")
    expected = _expected(content_text(field(turn, "final_response")), _calls(steps), responses)
    expected.assertions = rubric_texts(field(turn, "rubrics"))
    return Turn(input=text, expected=expected)


def read_old_turn(turn: Record) -> Turn:
    check_other_keys(turn, keys_besides(turn, OLD_TURN_KEYS), OLD_TURN_KEYS, "a turn")
    if not (text := field(turn, "query").text()):
        raise BadInput(f'{turn.place()}: a turn has no "query". Add what the user says.')
    uses = field(turn, "expected_tool_use")
    calls = [read_call(use) for use in uses.records()] if uses.key else None
    responses = field(turn, "expected_intermediate_agent_responses")
    return Turn(input=text, expected=_expected(field(turn, "reference").text(), calls, responses))


def content_text(content: Value) -> str:
    """The text of a message, without the model's reasoning."""
    if not isinstance(content.raw, dict):
        return content.text()
    texts = [field(part, "text").text() for part in _parts(content) if not part.get("thought")]
    return "\n".join(filter(None, texts))


def _parts(content: Value) -> list[Record]:
    if not isinstance(content.raw, Record):
        return []
    if any(content.raw[key] for key in keys_besides(content.raw, ("parts", "role"))):
        raise content.wrong('a message with only "parts" and "role"')
    return field(content.raw, "parts").records()


def _calls(steps: Record) -> list[ExpectedCall] | None:
    events, uses = field(steps, "invocation_events"), field(steps, "tool_uses")
    if events.key is None:
        return [read_call(use) for use in uses.records()] if uses.key else None
    parts = [part for event in events.records() for part in _parts(field(event, "content"))]
    return [read_call(call) for part in parts if (call := field(part, "function_call").object())]


def _expected(output: str, calls: list[ExpectedCall] | None, responses: Value) -> Expected:
    """A chain that is spelt out stands as it is. Otherwise it is pieced together from the recording."""
    steps = [_step(response, responses) for response in responses.items()]
    arguments = [call.arguments or {} for call in calls or [] if call.name == TRANSFER]
    transfers = [as_text(each["agent_name"]) for each in arguments if each.get("agent_name")]
    if stated := [(key, agent) for key, agent in steps if key != "author"]:
        agents, are_transfers = [agent for _, agent in stated], stated[0][0] == "to_agent"
    else:
        agents = _recorded_chain([agent for _, agent in steps if agent != "user"], transfers)
        are_transfers = False
    return Expected(
        output=output or None,
        trajectory=calls,
        agents=agents or None,
        agents_are_transfers=are_transfers or (bool(transfers) and agents == transfers),
    )


def _step(response: object, responses: Value) -> tuple[str, str]:
    """The agent that a response names, after the key that names it."""
    if isinstance(response, list) and response and isinstance(response[0], str):
        return "author", response[0]
    for key in ("to_agent", "agent_name", "author"):
        if isinstance(response, Record) and (agent := field(response, key).text()):
            return key, agent
    raise responses.wrong('entries with "to_agent", "agent_name" or "author", or [author, parts] pairs')


def _recorded_chain(authors: list[str], transfers: list[str]) -> list[str]:
    spoke = [author for author, _ in groupby(authors)]
    # The last agent to take over gives the final answer, and so may be missing from those who spoke before.
    for chain in (spoke, spoke + transfers[-1:]):
        remaining = iter(chain)
        if all(agent in remaining for agent in transfers):
            return chain
    return [agent for agent in spoke if agent not in transfers] + transfers
