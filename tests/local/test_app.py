"""The `app` target, on a real BedrockAgentCoreApp."""

import json
import textwrap

import pytest

from tests.gate.support import error_of, statuses
from tests.servers.evaluations import Evaluations

START = """\
from bedrock_agentcore import BedrockAgentCoreApp
from strands import Agent, tool

@tool
def lookup_order(id: str) -> str:
    "Find an order."
    return f"order {id} is late"

app = BedrockAgentCoreApp()
agent = Agent(system_prompt="Help.", tools=[lookup_order], retry_strategy=None)

@app.entrypoint
"""
SYNC = """
    def invoke(payload):
        return {"result": agent(payload["prompt"]).message}
"""
HANDLERS = {
    "sync": SYNC,
    "async": """
        async def invoke(payload, context):
            return await agent.invoke_async(payload["prompt"])
    """,
    "text stream": """
        async def invoke(payload):
            async for event in agent.stream_async(payload["prompt"]):
                if "data" in event:
                    yield event["data"]
    """,
    "sync stream": """
        def invoke(payload):
            yield from str(agent(payload["prompt"])).strip().partition(" ")
    """,
}
TOOL_CASE = {"name": "tool", "input": 'CALL lookup_order {"id": "B"}', "expected_output": "order B is late"}


def write_app(
    repo, handler, cases, evaluators=("Equals",), end='if __name__ == "__main__":\n    app.run()\n'
):
    repo.write("main.py", START + textwrap.dedent(handler).lstrip() + "\n" + end)
    repo.write("evalgate.yml", "app: main.py\nretries: 0\n")
    repo.write("evals/cases.json", {"cases": cases, "evaluators": list(evaluators)})


@pytest.mark.parametrize("handler", HANDLERS)
def test_each_kind_of_handler_gives_answers_tools_and_turns(repo, models, handler):
    cases = [
        TOOL_CASE,
        {"name": "talk", "turns": ["I am Ada", "RECALL"], "expected_output": "I am Ada | RECALL"},
        {"name": "fresh", "input": "RECALL", "expected_output": "RECALL"},
    ]
    write_app(repo, HANDLERS[handler], cases)
    outcome = repo.run("--max-workers", 2)
    assert (outcome.code, set(statuses(outcome).values())) == (0, {"passed"}), outcome.text
    [exchange] = outcome.case("tool")["trials"][0]["transcript"]["exchanges"]
    assert [(call["arguments"], call["result"]) for call in exchange["tool_calls"]] == [
        ({"id": "B"}, "order B is late")
    ]
    assert exchange["usage"] == {"input_tokens": 200, "output_tokens": 40}


def test_a_breaking_change_to_a_script_that_ends_in_run_is_a_regression(repo, models):
    write_app(repo, SYNC, [{"name": "hi", "input": "hi", "expected_output": "hi"}], end="app.run()\n")
    repo.commit()
    repo.write("main.py", (repo.path / "main.py").read_text().replace("Help.", "BROKEN"))
    outcome = repo.run("--base", "main")
    assert (outcome.code, outcome.case("hi")["change"]) == (1, "regressed"), outcome.text


def test_the_handler_gets_the_payload_a_context_and_a_new_session(repo, models):
    handler = """
        def invoke(payload, context):
            seen = [payload, context.session_id, context.request_headers["Authorization"][:6]]
            return {"data": {"seen": seen}}
    """
    write_app(repo, handler, [{"name": it, "input": it, "expected_contains": [it]} for it in "ab"], ())
    options = [
        "--payload",
        '{"q": "{input}"}',
        "--reply",
        "data.seen",
        "--bearer-token",
        "a-long-dummy-token",
    ]
    outcome = repo.run(*options)
    assert outcome.code == 0, outcome.text
    first, second = (outcome.case(name)["trials"][0] for name in "ab")
    assert first["output"] == [{"q": "a"}, first["transcript"]["session_id"], "Bearer"]
    assert first["output"][1] != second["output"][1]


@pytest.mark.parametrize("ending", ["", "yield 'never'"])
def test_a_handlers_exception_is_shown_with_its_class_and_place(repo, models, ending):
    write_app(repo, f"def invoke(payload):\n    payload['query']\n    {ending}", [TOOL_CASE])
    error = error_of(repo.run(), "tool")
    assert (error["kind"], error["type"]) == ("agent", "KeyError")
    assert "main.py" in error["traceback"]


def test_an_outage_inside_the_handler_is_not_the_agents_fault(repo, models):
    write_app(repo, SYNC, [TOOL_CASE])
    models.is_down = True
    outcome = repo.run(env={"AWS_MAX_ATTEMPTS": "1"})
    assert (outcome.code, error_of(outcome, "tool")["kind"]) == (3, "infrastructure")


def test_an_input_that_never_reaches_the_model_is_pointed_out(repo, models):
    handler = SYNC.replace('payload["prompt"]', 'payload.get("query", "Hello")')
    write_app(repo, handler, [{"input": it, "expected_not_contains": ["sorry"]} for it in ("one", "two")], ())
    assert "Set `payload`" in " ".join(repo.run().results["notices"])
    assert "payload" not in " ".join(repo.run("--payload", '{"query": "{input}"}').results["notices"])


def test_agentcores_evaluators_get_the_apps_spans(repo, models, aws):
    Evaluations(aws)
    write_app(repo, HANDLERS["text stream"], [TOOL_CASE], ["Builtin.Helpfulness"])
    outcome = repo.run()
    assert outcome.case("tool")["scores"]["Builtin.Helpfulness"] is not None, outcome.text
    [request] = [each for each in aws.requests if "/evaluate/" in each.path]
    assert "order B is late" in json.dumps(request.json)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = 1", "makes no BedrockAgentCoreApp"),
        ("import bedrock_agentcore as b\napp = b.BedrockAgentCoreApp()", "has no entrypoint"),
        ("from bedrock_agentcore import *\na, b = BedrockAgentCoreApp(), BedrockAgentCoreApp()", "main.py:a"),
    ],
)
def test_a_file_without_one_usable_app_is_refused_with_the_fix(repo, source, message):
    write_app(repo, SYNC, [TOOL_CASE])
    repo.write("main.py", source)
    outcome = repo.run()
    assert (outcome.code, message in outcome.text) == (2, True), outcome.text


@pytest.mark.parametrize(
    ("before", "after", "code"),
    [
        ('"prompt"', 'agent(payload.get("query", "Hello! How can I help?"))', 1),
        ('"prompt"', 'agent(payload["query"]) if "query" in payload else "No query was given."', 1),
        ('"prompt"', 'agent(payload["prompt"]) if "ello" not in payload["prompt"] else "Hi."', 0),
        ('"query"', 'agent(payload.get("query", "Hello! How can I help?"))', 0),
    ],
    ids=["a default", "no model call", "a fixed answer to these cases", "as on the base"],
)
def test_a_change_that_keeps_the_input_from_the_model_is_a_regression(repo, models, before, after, code):
    cases = [{"name": it, "input": it, "expected_regex": r"\w"} for it in ("Hello!", "Oh, hello there")]
    write_app(repo, f'def invoke(payload): return str(agent(payload.get({before}, "Hello!")))', cases, ())
    repo.commit()
    write_app(repo, f"def invoke(payload): return str({after})", cases, ())
    outcome = repo.run("--base", "main")
    assert (outcome.code, "no longer reaches the model" in outcome.summary) == (code, bool(code)), (
        outcome.text
    )
