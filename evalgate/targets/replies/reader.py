"""The bytes of one reply, to an exchange in the transcript."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import JsonValue, ValidationError

from evalgate.errors import CallFailed
from evalgate.model.transcript import Exchange, Transcript
from evalgate.targets.remote.failures import failure_in, own_fault
from evalgate.targets.remote.sse import Event, EventSplitter
from evalgate.targets.replies.answers import Selector, read_document
from evalgate.targets.replies.documents import decode_repr, mapping, parse_json, without_classes
from evalgate.targets.replies.reply import Reply
from evalgate.targets.replies.streams import Stream
from evalgate.targets.spans.sdk_session import attach_session, session_tool_calls

NOT_JSON = object()


class ReplyReader:
    """Every method raises CallFailed. No raw frame reaches a message: it may hold the system prompt."""

    def __init__(self, select: Selector | None) -> None:
        self._select = select
        self._media_type = ""
        self._content = bytearray()
        self._splitter: EventSplitter | None = None
        self._stream: Stream | None = None

    def begin(self, content_type: str) -> None:
        self._media_type = content_type.partition(";")[0].strip().lower()
        if self._media_type == "text/event-stream":
            self._splitter = EventSplitter()

    def feed(self, chunk: bytes) -> None:
        if self._splitter:
            with _bounded_depth():
                self._take(self._splitter.feed(chunk))
        else:
            self._content += chunk

    def finish(self, message: JsonValue, transcript: Transcript) -> None:
        with _bounded_depth():
            reply = self._take(self._splitter.close()).reply() if self._splitter else self._read_whole()
            if reply.output is None:
                raise self._no_answer("stream", self._stream.keys if self._stream else ())
            fields = vars(reply) | {"output": _trimmed(reply.output)}
            exchange = Exchange(input=message, **{k: v for k, v in fields.items() if k != "session"})
        if reply.session:
            _add_session(transcript, exchange, reply.session)
        transcript.exchanges.append(exchange)

    def _take(self, events: Iterable[Event]) -> Stream:
        self._stream = self._stream or Stream(self._select)
        for event in events:
            self._stream.take(event)
        return self._stream

    def _read_whole(self) -> Reply:
        text = self._content.decode("utf-8-sig", errors="replace")
        document = parse_json(text, otherwise=NOT_JSON)
        is_plain = self._media_type == "text/plain"
        if document is not NOT_JSON and (not is_plain or isinstance(document, dict | str)):
            return self._read_document(document)
        if text.startswith(("data:", "event:")):
            return self._take(EventSplitter().feed(bytes(self._content) + b"\n\n\n")).reply()
        if self._media_type.endswith(("ndjson", "jsonl")):
            return self._take(Event("", line) for line in text.split("\n") if line.strip()).reply()
        if not text:
            raise own_fault("NoAnswer", "The agent's reply is empty. The handler must return its answer.")
        if self._media_type in ("", "text/plain", "text/markdown"):
            return self._read_document(text)
        raise own_fault("BadReply", f"The agent's reply ({self._media_type[:100]}) is not valid JSON.")

    def _read_document(self, document: Any) -> Reply:
        document = decode_repr(document)
        if failure := failure_in(document):
            raise CallFailed(failure)
        reply = read_document(document)
        if self._select:
            reply.output = _selected_answer(self._select(document))
        if reply.output is None:
            raise self._no_answer("reply, which is null" if document is None else "reply", mapping(document))
        return reply

    def _no_answer(self, where: str, keys: Iterable[str]) -> CallFailed:
        shown = ", ".join(key[:40] for key in list(keys)[:12])
        cause = "`reply` selects nothing in" if self._select else "No answer was found in"
        return own_fault(
            "NoAnswer",
            f"{cause} the agent's {where}{f' (keys: {shown})' if shown else ''}. "
            "Set `reply` to the JMESPath of the answer, or to `@` if all of it is the answer.",
        )


@contextmanager
def _bounded_depth() -> Iterator[None]:
    try:
        yield
    except (RecursionError, ValidationError):
        raise own_fault("BadReply", "The agent's reply is nested too deeply to read.") from None


def _selected_answer(selected: Any) -> Any:
    """`reply` may point at a whole message or result; any other object is the answer as it is."""
    if {"role", "__class__"} & set(mapping(selected)):
        return read_document(selected).output or without_classes(selected)
    return without_classes(selected)


def _trimmed(output: Any) -> Any:
    """`str(AgentResult)` ends in a newline that the model never wrote."""
    return output.removesuffix("\n") if isinstance(output, str) else output


def _add_session(transcript: Transcript, exchange: Exchange, session: dict[str, Any]) -> None:
    """An agent may send this turn's traces, or those of all turns so far."""
    earlier = (transcript.telemetry.session or {}).get("traces", [])
    seen = {trace["trace_id"] for trace in earlier}
    try:
        traces = [trace for trace in session["traces"] if trace["trace_id"] not in seen]
        exchange.tool_calls = session_tool_calls({"traces": traces})
        attach_session(transcript, session | {"traces": earlier + traces})
    except (KeyError, TypeError, AttributeError, ValidationError):
        raise own_fault("BadReply", "The reply's `trajectory` is not a Strands Evals Session.") from None
    exchange.trace_id = traces[-1]["trace_id"] if traces else None
