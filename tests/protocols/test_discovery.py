"""A runtime and an app say which protocol they speak."""

import pytest

from evalgate.errors import BadInput
from tests.locked import locked_python
from tests.protocols.support import LOOK_UP, SSE, answers, stream
from tests.remote.calling import attempt, case, failure_of, started, talk, with_target
from tests.servers.loopback import Response

GET_RUNTIME = "bedrock-agentcore:GetAgentRuntime"


@pytest.mark.parametrize(("served", "path"), [("A2A", "a2a/"), ("AGUI", "ag-ui/invocations")])
def test_a_runtime_is_spoken_to_as_its_endpoints_version_expects(sdk, runtime, served, path):
    runtime.url, runtime.protocols = f"{sdk}/{path}", {"1": served, "2": "MCP"}
    runtime.endpoints["newer"] = "2"

    assert answers(talk(case("Hi", "RECALL"), runtime=runtime.arn)) == ["Hi", "Hi | RECALL"]
    assert runtime.open_sessions == set()


def test_an_mcp_runtime_is_refused_by_name(runtime):
    runtime.protocols = {"1": "MCP"}

    with pytest.raises(BadInput, match="shop is an MCP server"):
        started(runtime=runtime.arn)
    assert talk(runtime=runtime.arn, payload={"method": "tools/call", "params": "{input}"}).output


def test_an_explicit_protocol_wins_and_needs_no_look_up(runtime, server):
    runtime.protocols = {"1": "A2A"}
    talk(runtime=runtime.arn, protocol="plain")

    assert server.requests[0].json == {"prompt": "Any kettles?"}
    assert runtime.control.calls("GetAgentRuntime") == []


def test_a_role_that_may_not_look_goes_on_and_is_told_only_when_it_matters(sdk, runtime):
    async def once(target):
        return (await attempt(target, case("?"))).output, list(target.notices)

    runtime.control.denied.add(GET_RUNTIME)
    assert with_target(once, runtime=runtime.arn) == ("We have 4 kettles.", [])

    runtime.url = f"{sdk}/ag-ui/invocations"
    assert GET_RUNTIME in failure_of(runtime=runtime.arn).message


def test_an_outage_of_the_look_up_is_a_notice(runtime):
    runtime.control.fail("GetAgentRuntime", "InternalServerException")

    [notice] = started(runtime=runtime.arn).notices
    assert "taken for plain HTTP" in notice


@pytest.mark.parametrize(
    ("code", "status", "message", "kind", "throttled", "fatal"),
    [
        (-32051, 404, "Resource not found", "infrastructure", False, True),
        (-32052, 400, "Validation error", "infrastructure", False, False),
        (-32053, 429, "Rate limit exceeded", "infrastructure", True, False),
        (-32054, 409, "Session operation in progress, please retry", "infrastructure", True, False),
        (-32055, 424, "Runtime client error", "agent", False, False),
        (-32603, 500, "Internal error", "infrastructure", False, False),
        ("UNAUTHORIZED", 401, "Authentication required", "infrastructure", False, True),
        ("SERVICE_QUOTA_EXCEEDED", 429, "Service quota exceeded", "infrastructure", True, False),
        ("SESSION_BUSY", 409, "Session operation in progress, please retry", "infrastructure", True, False),
        ("INTERNAL_ERROR", 500, "An internal error occurred", "infrastructure", False, False),
        ("AGENT_ERROR", 200, "Agent execution failed", "agent", False, False),
    ],
)
def test_the_services_errors_in_the_agents_protocol(runtime, code, status, message, kind, throttled, fatal):
    error = {"code": code, "message": message}
    if isinstance(code, int):
        reply = Response({"jsonrpc": "2.0", "id": 1, "error": error}, status)
    else:
        reply = Response(stream({"type": "RUN_ERROR"} | error), status, {"Content-Type": SSE})
    runtime.data.on("InvokeAgentRuntime", lambda *_: reply)
    failure = failure_of(runtime=runtime.arn)

    assert (failure.kind, failure.throttled, failure.fatal) == (kind, throttled, fatal)
    assert message in failure.message
    assert "{" not in failure.message


AGENT = """
from ag_ui_strands import StrandsAgent, create_strands_app
from bedrock_agentcore.runtime import serve_ag_ui
from strands import Agent, tool

@tool
def lookup_order(id: str) -> str:
    "Find an order."
    return f"order {id} is late"

agent = StrandsAgent(Agent(tools=[lookup_order]), name="support")
"""


@pytest.mark.parametrize(
    "serving",
    ['if __name__ == "__main__":\n    serve_ag_ui(agent)', 'app = create_strands_app(agent, "/invocations")'],
)
def test_an_ag_ui_app_is_gated_over_several_turns(repo, models, pytestconfig, serving):
    repo.write("evalgate.yml", f"python: {locked_python(pytestconfig, 'a2a')}\nretries: 0\n")
    repo.write("main.py", f"{AGENT}\n{serving}\n")
    turns = [LOOK_UP, "RECALL"]
    cases = [
        {
            "name": "talk",
            "turns": turns,
            "expected_output": " | ".join(turns),
            "expected_trajectory": ["lookup_order"],
        },
        {"name": "fresh", "input": "RECALL", "expected_output": "RECALL"},
    ]
    repo.write("evals/cases.json", cases)
    outcome = repo.run("--app", "main.py")

    assert outcome.code == 0, outcome.text
