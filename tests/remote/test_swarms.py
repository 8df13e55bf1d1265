"""Swarms and graphs behind a container, and the Accelerator's protocol."""

import json

import pytest

from evalgate.model.case import Expected, ExpectedCall
from tests.remote import agents
from tests.remote.calling import case, failure_of, talk
from tests.remote.test_replies import ANSWER, SSE, forwarding, frames

pytestmark = pytest.mark.filterwarnings("ignore:graph has no")


def visits(exchange):
    return [(each.node_name, each.dependencies, each.messages) for each in exchange.interactions]


def test_a_streamed_swarm_gives_its_chain_with_revisits(container):
    [exchange] = talk(url=container(forwarding(agents.swarm))).exchanges

    assert (exchange.output, exchange.agents) == (ANSWER, ["desk", "clerk", "desk"])
    assert visits(exchange) == [
        ("desk", [], ["Asking the clerk."]),
        ("clerk", ["desk"], ["Counted."]),
        ("desk", ["clerk"], [ANSWER]),
    ]
    assert [(call.agent, call.name) for call in exchange.tool_calls] == [
        ("desk", "handoff_to_agent"),
        ("clerk", "stock"),
        ("clerk", "handoff_to_agent"),
    ]
    assert exchange.usage.tokens == 60


@pytest.mark.parametrize(
    "handler",
    [
        forwarding(agents.graph),
        forwarding(agents.graph, lambda event: event["type"] != "multiagent_node_stream"),
        lambda _: {"result": agents.graph()("?")},
        lambda _: agents.graph()("?").to_dict(),
    ],
)
def test_a_graph_gives_its_last_nodes_answer(container, handler):
    [exchange] = talk(url=container(handler)).exchanges

    assert exchange.output == ANSWER
    assert visits(exchange) == [("clerk", [], ["Counted."]), ("writer", ["clerk"], [ANSWER])]


def test_a_graph_with_parallel_ends_gives_all_their_answers(container):
    [exchange] = talk(url=container(forwarding(agents.fork))).exchanges

    assert exchange.output == "Ten pounds.\n\nIn stock."


def test_a_returned_swarm_ends_with_the_agent_that_spoke_last(container):
    [exchange] = talk(url=container(lambda _: {"result": agents.swarm()("?")})).exchanges

    assert (exchange.output, exchange.agents) == (ANSWER, ["desk", "clerk", "desk"])


@pytest.mark.parametrize(
    "handler",
    [
        forwarding(lambda: agents.swarm(ValueError("no ledger"))),
        forwarding(
            lambda: agents.swarm(ValueError("no ledger")), lambda event: "node_stream" in event["type"]
        ),
        forwarding(lambda: agents.graph(ValueError("no ledger"))),
        lambda _: {"result": agents.swarm(ValueError("no ledger"))("?")},
        lambda _: agents.swarm(ValueError("no ledger"))("?").to_dict(),
    ],
)
def test_a_failed_node_is_an_error(container, handler):
    failure = failure_of(url=container(handler))

    assert failure.kind == "agent"
    assert "no ledger" in failure.message


def final_response(**data):
    token = {"action": "on_new_llm_token", "data": {"token": {"value": "We"}}}
    return frames(token, {"action": "final_response", "data": {"content": ANSWER} | data})


def dumped_session(trace_id, tool):
    info = {"session_id": "s", "start_time": "2026-01-01T00:00:00Z", "end_time": "2026-01-01T00:00:01Z"}
    call = {"tool_call": {"name": tool, "arguments": {"item": "kettle"}}, "tool_result": {"content": "4"}}
    said = {"user_prompt": "?", "agent_response": ANSWER, "available_tools": [{"name": tool}]}
    spans = [call | {"span_type": "execute_tool"}, said | {"span_type": "invoke_agent"}]
    trace = {"trace_id": trace_id, "session_id": "s", "spans": [span | {"span_info": info} for span in spans]}
    return {"session_id": "s", "traces": [trace]}


def test_the_accelerator_gets_its_request_on_every_turn(runtime, container, logs):
    def handler(payload):
        turn = payload["prompt"]
        data = {"structuredOutput": '{"kettles": 4}', "trajectory": dumped_session(turn, f"{turn}_tool")}
        yield {"action": "final_response", "data": {"content": ANSWER} | data}

    runtime.url = container(handler)
    asked = case("first", "second", state={"shop": "Leeds"})
    transcript = talk(asked, {"trace"}, runtime=runtime.arn, protocol="accelerator")

    assert [json.loads(call.params["payload"]) for call in runtime.invocations] == [
        {
            "prompt": turn,
            "userId": "evaluation-executor",
            "sessionId": transcript.session_id,
            "includeTrajectory": True,
            "state": '{"shop": "Leeds"}',
        }
        for turn in ("first", "second")
    ]
    assert runtime.invocations[0].params["runtimeUserId"] == "evaluation-executor"
    assert [[call.name for call in each.tool_calls] for each in transcript.exchanges] == [
        ["first_tool"],
        ["second_tool"],
    ]
    assert transcript.exchanges[1].structured_output == {"kettles": 4}
    assert len(transcript.telemetry.session["traces"]) == 2
    assert logs.queries == []


SWARM = {
    "trajectory": ["desk", "clerk"],
    "interactions": [
        {"node_name": "desk", "dependencies": [], "messages": "Asking."},
        {"node_name": "clerk", "dependencies": ["desk"], "messages": [ANSWER]},
    ],
    "status": "Status.COMPLETED",
}


def test_an_accelerator_swarms_trajectory_needs_no_spans(runtime, server, logs):
    server.says(final_response(trajectory=SWARM), SSE)
    asked = case("?", expected=Expected(trajectory=[ExpectedCall(name="desk"), ExpectedCall(name="clerk")]))
    [exchange] = talk(asked, {"tool-calls"}, runtime=runtime.arn, protocol="accelerator").exchanges

    assert exchange.agents == ["desk", "clerk"]
    assert visits(exchange) == [("desk", [], ["Asking."]), ("clerk", ["desk"], [ANSWER])]
    assert logs.queries == []


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (frames({"action": "on_new_llm_token", "data": {"token": {"value": "We"}}}), "final_response"),
        (final_response(trajectory=SWARM | {"status": "failed"}), '"failed"'),
        (final_response(trajectory={"traces": [1]}), "not a Strands Evals Session"),
    ],
)
def test_an_accelerator_stream_that_did_not_finish_is_an_error(server, body, complaint):
    assert complaint in failure_of(url=server.says(body, SSE), protocol="accelerator").message
