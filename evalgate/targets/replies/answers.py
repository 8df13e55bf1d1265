"""Finds the answer in one JSON document."""

from collections.abc import Callable
from typing import Any

from evalgate.errors import BadInput, CallFailed
from evalgate.targets.remote.failures import failure_in, own_fault
from evalgate.targets.replies import a2a, swarms
from evalgate.targets.replies.accelerator import read_final_response
from evalgate.targets.replies.documents import decode_repr, mapping, sequence, without_classes
from evalgate.targets.replies.messages import read_usage, texts
from evalgate.targets.replies.reply import Reply

Selector = Callable[[Any], Any]

WHOLE_ANSWER_KEYS = ("result", "response", "output", "answer", "reply", "completion")
ANSWER_KEYS = (*WHOLE_ANSWER_KEYS, "text", "content", "message")


def compile_reply(expression: str) -> Selector:
    import jmespath
    from jmespath.exceptions import JMESPathError, JMESPathTypeError

    try:
        compiled = jmespath.compile(expression)
    except JMESPathError as error:
        raise BadInput(
            f'reply: "{expression}" is not JMESPath. Write it as `data.answer` or `turns[-1].text`.'
        ) from error

    def select(document: Any) -> Any:
        try:
            return compiled.search(document)
        except JMESPathTypeError:
            return None
        except JMESPathError as error:
            raise own_fault("NoAnswer", f'`reply` "{expression}" cannot be applied: {error}') from error

    return select


def read_document(document: Any) -> Reply:
    """Its output is None where no answer is recognised. Raises CallFailed if it reports an error."""
    document = decode_repr(document)
    if isinstance(document, list):
        is_content = bool(document) and all("text" in mapping(block) for block in document)
        return Reply(output="\n".join(texts({"content": document})) if is_content else document)
    if not isinstance(document, dict):
        return Reply(output=document)
    if failure := failure_in(document):
        raise CallFailed(failure)
    if document.get("action") == "final_response":
        return read_final_response(mapping(document.get("data")))
    if a2a.is_result(document):
        return a2a.read_result(document)
    if swarms.is_result(document):
        return swarms.read_result(document)
    if document.get("__class__") == "AgentResult":
        return _agent_result(document)
    reply = _message(document) if _is_message(document) else _wrapped(document)
    usage = (
        document.get("usage")
        or document.get("usage_metadata")
        or mapping(document.get("metadata")).get("usage")
    )
    structured = document.get("structured_output") or document.get("structuredOutput")
    reply.usage = read_usage(usage) or reply.usage
    reply.structured_output = structured or reply.structured_output
    return reply


def _is_message(document: dict[str, Any]) -> bool:
    return "content" in document and ("role" in document or document.get("type") in ("ai", "human", "tool"))


def _message(message: dict[str, Any]) -> Reply:
    if message.get("role", message.get("type")) not in ("assistant", "ai", "model"):
        return Reply()
    content = message["content"]
    return Reply(output="\n".join(texts(message)) if isinstance(content, list) else content)


def _wrapped(document: dict[str, Any]) -> Reply:
    if choices := sequence(document.get("choices")):
        return read_document(choices[0])
    key = next((key for key in ANSWER_KEYS if document.get(key) is not None), None)
    if key is None:
        messages = sequence(document.get("messages"))
        return read_document(messages[-1]) if messages else Reply()
    inner = document[key]
    reply = read_document(inner)
    is_plain_object = isinstance(inner, dict) and inner and not {"role", "messages", "__class__"} & set(inner)
    if reply.output is None and is_plain_object and not set(ANSWER_KEYS) & set(inner):
        reply.output = without_classes(inner)
    return reply


def _agent_result(result: dict[str, Any]) -> Reply:
    structured = without_classes(result.get("structured_output"))
    invocations = sequence(mapping(result.get("metrics")).get("agent_invocations"))
    return Reply(
        output=structured or "\n".join(texts(result.get("message"))),
        structured_output=structured,
        usage=read_usage(mapping(invocations[-1]).get("usage")) if invocations else None,
    )
