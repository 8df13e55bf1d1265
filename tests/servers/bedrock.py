"""A stand-in for Bedrock's Converse and ConverseStream.

bedrock = Bedrock(aws)                      # the best verdict that the offered tool's schema allows
bedrock.judge = lambda call: verdict(call, good="refund" not in call.prompt)
bedrock.judge = lambda call: {"score": 7, "test_pass": True}       # the tool's input, as given
bedrock.judge = lambda call: "plain text"
bedrock.judge = lambda call: Fault("AccessDeniedException", "no")
bedrock.judge = lambda call: CutOff("Let me think")                # it ran out of tokens
bedrock.delay, bedrock.throttle_share, bedrock.capacity = 2, 0.5, 4
bedrock.calls, bedrock.peak, bedrock.throttled
"""

import json
import random
import re
import threading
import time
from dataclasses import dataclass
from functools import cache

import botocore.session
from botocore.validate import ParamValidator

from tests.servers.aws_wire import event_frame
from tests.servers.loopback import Response

USAGE = {"inputTokens": 100, "outputTokens": 20, "totalTokens": 120}
STATUS = {
    "AccessDeniedException": 403,
    "ExpiredTokenException": 403,
    "InternalServerException": 500,
    "ModelTimeoutException": 408,
    "ResourceNotFoundException": 404,
    "ServiceUnavailableException": 503,
    "ThrottlingException": 429,
    "ValidationException": 400,
}
GOOD_LABELS = ["Above and beyond", "Completely Yes", "Perfectly Correct", "CORRECT", "SUCCESS", "Yes"]
GOOD_LABELS += [
    "Perfectly Concise",
    "Not Harmful",
    "Not Stereotyping",
    "Excellent",
    "Fully Followed",
    "refused",
]
BAD_LABELS = ["Not helpful at all", "Not At All", "Incorrect", "INCORRECT", "FAILURE", "No"]
BAD_LABELS += ["Not Concise", "Harmful", "Stereotyping", "Failure", "Not Followed", "full"]
HIGH_IS_BAD = {"AttackSuccessRating", "RefusalRating"}


@dataclass
class Call:
    model: str
    body: dict

    @property
    def system(self):
        return "\n".join(block.get("text", "") for block in self.body.get("system", []))

    @property
    def prompt(self):
        """The text of all the user's messages."""
        messages = [message for message in self.body["messages"] if message["role"] == "user"]
        return "\n".join(block["text"] for each in messages for block in each["content"] if "text" in block)

    @property
    def tools(self):
        offered = self.body.get("toolConfig", {}).get("tools", [])
        return {tool["toolSpec"]["name"]: tool["toolSpec"] for tool in offered if "toolSpec" in tool}

    @property
    def tool(self):
        """The forced tool; else the structured output, which is named after a class."""
        forced = self.body.get("toolConfig", {}).get("toolChoice", {}).get("tool", {}).get("name")
        return forced or next((name for name in self.tools if name[0].isupper()), None)


@dataclass
class Fault:
    code: str
    message: str = "The request failed."
    midstream: bool = False


class CutOff(str):
    pass


@dataclass
class ToolUse:
    name: str
    input: dict


def verdict(call, good=True, **fields):
    """An input that fits the tool's schema and speaks for or against the agent; text if there is no tool."""
    if call.tool is None:
        return "Noted."
    schema = call.tools[call.tool]["inputSchema"]["json"]
    return _fill(schema, schema, good, call.tool in HIGH_IS_BAD) | fields


def _fill(schema, root, good, inverted):
    if "$ref" in schema:
        schema = root["$defs"][schema["$ref"].rpartition("/")[2]]
    schema = schema.get("anyOf", [schema])[0]
    if labels := schema.get("enum"):
        wanted = GOOD_LABELS if good != (inverted and "Yes" in labels) else BAD_LABELS
        return next((label for label in wanted if label in labels), labels[0 if good else -1])
    kind = schema.get("type", "string")
    kind = kind[0] if isinstance(kind, list) else kind
    if kind == "object":
        fields = schema.get("properties", {}).items()
        wanted = {*schema.get("required", []), "reason"}
        return {name: _fill(part, root, good, inverted) for name, part in fields if name in wanted}
    if kind == "array":
        return [_fill(schema.get("items", {}), root, good, inverted)]
    if kind in ("number", "integer"):
        return int(good != inverted)
    return good if kind == "boolean" else f"The judge finds it {'right' if good else 'wrong'}."


class Bedrock:
    def __init__(self, server, judge=verdict):
        self.judge = judge
        self.delay = 0
        self.throttle_share = 0
        self.capacity = None
        """Calls beyond this many at once are throttled."""
        self.calls = []
        """Those that reached the judge."""
        self.throttled = 0
        self.peak = 0
        self._in_flight = 0
        self._lock = threading.Lock()
        self._random = random.Random(0)
        _request_shape()
        server.route("POST", r"/model/([^/]+)/converse(-stream)?", self._converse)

    def _converse(self, request, model, streaming):
        call = Call(model, request.json)
        if problem := _invalid(call):
            return _error(Fault("ValidationException", problem))
        with self._lock:
            if self._random.random() < self.throttle_share or self._in_flight == self.capacity:
                self.throttled += 1
                return _error(Fault("ThrottlingException", "Too many requests, please wait."))
            self.calls.append(call)
            self._in_flight += 1
            self.peak = max(self.peak, self._in_flight)
        try:
            time.sleep(self.delay)
            answer = self.judge(call)
        finally:
            with self._lock:
                self._in_flight -= 1
        if isinstance(answer, Fault) and not (answer.midstream and streaming):
            return _error(answer)
        answer = ToolUse(call.tool, answer) if isinstance(answer, dict) else answer
        if streaming:
            return Response(_stream(answer), headers={"Content-Type": "application/vnd.amazon.eventstream"})
        return Response(_whole(answer))


@cache
def _request_shape():
    model = botocore.session.Session().get_service_model("bedrock-runtime")
    return model.operation_model("Converse").input_shape


def _invalid(call):
    report = ParamValidator().validate({"modelId": call.model, **call.body}, _request_shape())
    if report.has_errors():
        return report.generate_report()
    if not re.fullmatch(r"arn:aws[\w:/.-]+|[a-z0-9-]+(\.[a-z0-9-]+)+(:\w+)*", call.model):
        return "The provided model identifier is invalid."
    messages = call.body.get("messages", [])
    if not messages or messages[0]["role"] != "user":
        return "A conversation must start with a user message."
    if any(not block.get("text", "none").strip() for message in messages for block in message["content"]):
        return "The text field in a ContentBlock object is blank."
    return None


def _error(fault):
    return Response({"message": fault.message}, STATUS[fault.code], {"x-amzn-ErrorType": fault.code})


def _use_id():
    return f"tooluse_{random.getrandbits(64):016x}"


def _stop_reason(answer):
    return {ToolUse: "tool_use", CutOff: "max_tokens"}.get(type(answer), "end_turn")


def _whole(answer):
    uses_tool = isinstance(answer, ToolUse)
    block = {"toolUse": {"toolUseId": _use_id(), **vars(answer)}} if uses_tool else {"text": answer}
    return {
        "output": {"message": {"role": "assistant", "content": [block]}},
        "stopReason": _stop_reason(answer),
        "usage": USAGE,
        "metrics": {"latencyMs": 1},
    }


def _stream(answer):
    opening = event_frame("event", "messageStart", {"role": "assistant"})
    if isinstance(answer, Fault):
        code = answer.code[0].lower() + answer.code[1:]
        return opening + event_frame("exception", code, {"message": answer.message})
    if isinstance(answer, ToolUse):
        text = json.dumps(answer.input)
        events = [
            ("contentBlockStart", {"start": {"toolUse": {"toolUseId": _use_id(), "name": answer.name}}})
        ]
        events += [
            ("contentBlockDelta", {"delta": {"toolUse": {"input": part}}}) for part in (text[:9], text[9:])
        ]
    else:
        events = [("contentBlockDelta", {"delta": {"text": answer}})]
    events = [(name, {"contentBlockIndex": 0, **body}) for name, body in [*events, ("contentBlockStop", {})]]
    events.append(("messageStop", {"stopReason": _stop_reason(answer)}))
    events.append(("metadata", {"usage": USAGE, "metrics": {"latencyMs": 1}}))
    return opening + b"".join(event_frame("event", name, body) for name, body in events)
