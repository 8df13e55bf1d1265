"""What is no answer is an error, and what the target cannot show is a set-up error."""

import pytest

from tests.gate.support import error_of, statuses

NEVER_SORRY = [{"name": "hi", "input": "hi", "expected_not_contains": ["sorry"]}]


@pytest.mark.parametrize(
    ("setting", "source", "message"),
    [
        ("agent", "def entry(): return lambda text: Agent()", "returned a Agent, not an answer"),
        ("task", "def entry(case): return object()", "Return its answer as text or JSON"),
        ("task", "def entry(case): return (it for it in ())", "stream was empty"),
    ],
)
def test_an_object_is_no_answer(project, setting, source, message):
    project.agent(f"from strands import Agent\n{source}")
    project.repo.write("evalgate.yml", f"{setting}: agent:entry")
    project.repo.write("evals/cases.json", NEVER_SORRY)
    outcome = project.run()
    assert (outcome.code, message in error_of(outcome, "hi")["message"]) == (3, True), outcome.text


@pytest.mark.parametrize(
    "source",
    [
        "def answer(case):\n    yield 'so'\n    yield 'rry'",
        "async def answer(case):\n    yield 'so'\n    yield 'rry'",
        "from strands import Agent\ndef answer(case): return Agent().stream_async('sorry')",
    ],
)
def test_a_stream_is_consumed(project, source):
    project.agent(source)
    project.repo.write("evals/cases.json", NEVER_SORRY)
    outcome = project.run()
    assert (statuses(outcome), outcome.case("hi")["trials"][0]["output"]) == ({"hi": "failed"}, "sorry")


def test_unseen_tool_calls_are_a_set_up_error_that_no_rule_allows(project):
    project.echo()
    project.repo.write("evalgate.yml", "task: agent:answer\nrules: [{metric: error-rate, max: 0.9}]")
    project.repo.write("evals/cases.json", [*NEVER_SORRY, {"input": "refund", "forbidden_tools": ["refund"]}])
    outcome = project.run()
    [reason] = outcome.results["reasons"]
    assert (outcome.code, reason["kind"]) == (3, "set-up")
    assert '"trajectory"' in reason["message"]
    assert "infrastructure" not in outcome.summary
