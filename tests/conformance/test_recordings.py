"""Spans of real instrumentations, in both delivery modes."""

import asyncio
import json
import time
from pathlib import Path

import pytest

from evalgate.model.transcript import Transcript
from evalgate.targets.agentcore.deployment import Deployment
from evalgate.targets.agentcore.span_watcher import Pace, SpanWatcher
from evalgate.targets.spans.completeness import SpanFilter, is_doubtful, missing
from evalgate.targets.spans.records import join
from evalgate.targets.spans.transcript import restore_transcript
from tests.conformance.split import split
from tests.servers.logs import Logs
from tests.servers.runtime import Runtime

FOLDER = Path(__file__).with_name("recordings")
NAMES = sorted(file.stem for file in FOLDER.glob("*.json"))
ADD = ("add", {"a": 20, "b": 3}, "23", False)


def recording(name):
    return json.loads((FOLDER / f"{name}.json").read_text())


def read(traces):
    transcript = Transcript(session_id="s")
    restore_transcript(transcript, traces, SpanFilter())
    return transcript


@pytest.mark.parametrize("name", NAMES)
def test_a_recording_is_whole_and_reads_the_same_in_both_modes(name):
    recorded = recording(name)
    unified, parted = join(recorded["unified"]), join(recorded["spans"] + recorded["events"])

    assert [(missing(each, SpanFilter()), is_doubtful(each, SpanFilter())) for each in (unified, parted)] == [
        (None, False)
    ] * 2
    transcript = read(unified)
    assert transcript.exchanges == read(parted).exchanges
    assert [(each.input, each.output) for each in transcript.exchanges] == [
        (prompt, answer.strip())
        for prompt, answer in zip(recorded["prompts"], recorded["answers"], strict=True)
    ]
    calls = [(it.name, it.arguments, it.result, it.stopped) for it in transcript.exchanges[0].tool_calls]
    assert calls[-1] == ADD
    assert [stopped for *_, stopped in calls[:-1]] == {
        "cancelled_tool": [True],
        "unknown_tool": [True],
        "swarm": [False],
    }.get(name.partition(".")[2], [])


@pytest.mark.parametrize("name", ["strands.cancelled_tool", "strands.swarm", "strands_latest.tool"])
def test_the_suites_own_splitting_is_adots(name):
    recorded = recording(name)
    _, logged = split(recorded["unified"])

    assert [each["body"] for each in logged] == [each["body"] for each in recorded["events"]]


@pytest.mark.parametrize("mode", ["split", "unified"])
def test_an_agent_with_a_session_id_of_its_own_is_followed_by_its_trace(aws, mode):
    runtime, recorded = Runtime(aws), recording("strands.own_session")
    logs = Logs(aws, ["aws/spans", runtime.log_group()])
    logs.put("aws/spans", recorded["spans"] if mode == "split" else [])
    logs.put(runtime.log_group(), recorded["events" if mode == "split" else "unified"])
    watcher = SpanWatcher(
        Deployment(runtime.arn, "us-east-1", runtime.id, "DEFAULT"), 120, Pace(0.01, 0.02, 0.01, 0.1)
    )

    traces = asyncio.run(watcher.wait_for("SESSION-ID", time.time(), SpanFilter()))

    assert read(traces).output == "The answer is 23"
