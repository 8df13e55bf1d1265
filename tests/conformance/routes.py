"""Takes every behaviour through one route, and says what that route can show."""

import asyncio
import json
import os
import subprocess
import sys
from functools import cache, partial

from evalgate.errors import CallFailed
from evalgate.model.transcript import Transcript
from evalgate.targets.replies.reader import ReplyReader
from evalgate.targets.spans.completeness import SpanFilter, missing
from evalgate.targets.spans.records import join
from evalgate.targets.spans.transcript import add_evidence, restore_transcript
from tests.conformance import entries
from tests.conformance.behaviours import BEHAVIOURS
from tests.conformance.split import split
from tests.remote.calling import attempt, case, with_target
from tests.repo import PROJECT
from tests.servers.runtime import Container

NEEDS = frozenset({"tool-calls", "trace"})
EVERYTHING = {"calls", "results", "stopped", "said", "reasoning", "tokens", "stop", "chain", "inner"}


def through_target(**settings):
    """A transcript or a failure for each behaviour."""

    async def one(target, name):
        try:
            return await attempt(target, case(name), NEEDS)
        except CallFailed as error:
            return error.failure

    async def every(target):
        return dict(
            zip(BEHAVIOURS, await asyncio.gather(*(one(target, it) for it in BEHAVIOURS)), strict=True)
        )

    return with_target(every, PROJECT, processes=1, python=sys.executable, **settings)


def through_container(handler):
    with Container(handler) as container:
        return through_target(url=container.url)


@cache
def recorded(conventions):
    variables = os.environ | {"OTEL_SEMCONV_STABILITY_OPT_IN": conventions}
    command = [sys.executable, "-m", "tests.conformance.recorder"]
    return json.loads(subprocess.check_output(command, cwd=PROJECT, env=variables))


def through_spans(conventions, delivery, with_reply):
    def one(name, records):
        transcript = Transcript(session_id="s")
        traces = join(
            [record for part in split(records) for record in part] if delivery == "split" else records
        )
        assert missing(traces, SpanFilter()) is None, name
        if not with_reply:
            restore_transcript(transcript, traces, SpanFilter())
            return transcript
        made = BEHAVIOURS[name].build()(name)
        reader = ReplyReader(None)
        reader.feed(json.dumps(made.to_dict() if hasattr(made, "results") else str(made)).encode())
        add_evidence(transcript, [reader.finish(name, transcript)], traces, NEEDS)
        return transcript

    outcomes = {}
    for name, records in recorded(conventions).items():
        try:
            outcomes[name] = one(name, records)
        except CallFailed as error:
            outcomes[name] = error.failure
    return outcomes


def stream(keep):
    return partial(through_container, entries.forwarding(keep))


ENTRIES = "tests.conformance.entries"
LATEST = "gen_ai_latest_experimental"
ROUTES = {
    "factory": (partial(through_target, agent=f"{ENTRIES}:build"), EVERYTHING),
    "task": (partial(through_target, task=f"{ENTRIES}:task"), EVERYTHING),
    "app": (partial(through_target, app=f"{ENTRIES}:app"), EVERYTHING),
    "all events": (stream(lambda event: True), EVERYTHING - {"inner"}),
    "messages": (
        stream(lambda event: "message" in event),
        {"calls", "results", "said", "reasoning", "tokens"},
    ),
    "model events": (
        stream(lambda event: "event" in event),
        {"calls", "said", "reasoning", "tokens", "stop"},
    ),
    "result": (partial(through_container, entries.returning), {"stop"}),
    "unified spans": (partial(through_spans, "", "unified", True), EVERYTHING),
    "split spans": (partial(through_spans, "", "split", True), EVERYTHING),
    "unified spans, newer conventions": (partial(through_spans, LATEST, "unified", True), EVERYTHING),
    "split spans, newer conventions": (partial(through_spans, LATEST, "split", True), EVERYTHING),
    "an old session's spans": (partial(through_spans, "", "split", False), EVERYTHING),
}
