"""Through the installed command, with a real Strands agent and its local spans."""

import pytest

from tests.agentcore.support import TONE
from tests.gate.support import copy_example
from tests.remote.policy import documented_actions
from tests.remote.telemetry import deliver, of_session, recording
from tests.servers.aws_contract import iam_actions
from tests.servers.logs import Logs
from tests.servers.runtime import Container, Runtime

HANDLER = """
    from bedrock_agentcore.evaluation import EvaluatorInput, EvaluatorOutput, custom_code_based_evaluator

    @custom_code_based_evaluator()
    def handler(event: EvaluatorInput, context) -> EvaluatorOutput:
        print("::error::not a command", context.get_remaining_time_in_millis())
        tool = next(span for span in event.session_spans if span["spanId"] == event.target_span_id)
        return EvaluatorOutput(label="FAIL" if "issue_refund" in tool["name"] else "PASS")
"""


@pytest.fixture
def shop(repo):
    copy_example(repo, "refunds")
    repo.write("evalgate.yml", {"agent": "agent:build_agent", "experiments": ["cases.json"], "retries": 0})
    return repo


def test_factory_agent_is_judged_with_nothing_deployed(shop, checkout, service, aws):
    turns = [{"input": "Hello"}, {"input": "Where is C-31?", "expected_output": "in transit"}]
    cases = [{"name": "status", "turns": turns}, {"name": "refund", "input": "Refund B-20"}]
    handler = {"type": "checks:handler", "level": "TOOL_CALL", "name": "no_refunds"}
    shop.write("cases.json", {"cases": cases, "evaluators": ["Builtin.Correctness", "tone", handler]})
    shop.write("checks.py", HANDLER)
    shop.write("evalgate.yml", {"agent": "agent:build_agent", "agentcore-evaluators": {"tone": TONE}})
    service.judge = lambda asked: {"value": 4 if asked.evaluator.startswith("tone") else 1}

    unsynced = shop.run("cases.json")
    assert (unsynced.code, "evalgate evaluators sync" in unsynced.text, service.asked) == (2, True, [])
    checkout.json("evaluators", "sync")
    outcome = shop.run("cases.json")

    assert outcome.code == 1, outcome.text
    assert outcome.case("status")["scores"] == {"Builtin.Correctness": 1, "tone": 0.75, "no_refunds": 1}
    assert outcome.case("refund")["scores"]["no_refunds"] == 0.5
    [with_truth] = [asked for asked in service.asked if asked.truth and asked.evaluator.startswith("Builtin")]
    assert with_truth.truth["expectedResponse"] == {"text": "in transit"}
    assert "Your helmet is in transit." in with_truth.text
    spending = outcome.results["run"]["spending"]
    assert (spending["judge_calls"], spending["judge_usage"]["input_tokens"]) == (6, 600)
    assert iam_actions(aws) <= documented_actions("Evaluate", "FindEvaluators", "ManageEvaluators")
    assert "\n::error::" not in f"\n{outcome.stdout}\n{outcome.stderr}"


def test_error_inside_http_200_is_an_error_not_a_score_of_zero(shop, service):
    shop.write("cases.json", [{"name": "greeting", "input": "Hello"}])
    service.judge = lambda asked: {"errorCode": "LogEventMissingException", "errorMessage": "No events."}

    outcome = shop.run("--evaluator", "Builtin.Helpfulness")

    assert (outcome.code, outcome.case("greeting")["status"]) == (3, "error")
    assert outcome.case("greeting")["scores"] == {"Builtin.Helpfulness": None}
    assert "LogEventMissingException" in outcome.summary


def test_denied_evaluate_stops_the_run_with_one_message(shop, service):
    shop.write("cases.json", [{"input": f"Hello {number}"} for number in range(60)])
    service.data.fail("Evaluate", "AccessDeniedException", "No.")

    outcome = shop.run("--evaluator", "Builtin.Helpfulness", "--max-workers", "2")

    assert outcome.code == 3
    assert "bedrock-agentcore:Evaluate" in outcome.results["stopped"]
    assert len(service.requests) < 60


def test_deployed_agent_is_judged_from_cloudwatch_and_so_is_a_past_session(repo, service, aws):
    spans = recording("shop")
    with Container(lambda payload: {"result": "We have 4 kettles."}) as container:
        runtime = Runtime(aws, container.url)
        logs = Logs(aws, ["aws/spans", runtime.log_group()])
        runtime.on_invoke = lambda session: deliver(logs, runtime.log_group(), of_session(spans, session))
        repo.write("evalgate.yml", {"runtime": runtime.arn, "evaluators": ["Builtin.Correctness"]})
        repo.write("evals/cases.json", [{"name": "stock", "input": "Any kettles?", "expected_output": "4"}])

        outcome = repo.run()

    assert (outcome.code, outcome.case("stock")["scores"]) == (0, {"Builtin.Correctness": 1}), outcome.text
    [asked] = service.asked
    assert asked.truth["expectedResponse"] == {"text": "4"}

    service.judge = lambda asked: {"value": 0}
    past = repo.run("--session", asked.context["sessionId"], "--trace-id", asked.context["traceId"])
    assert (past.code, len(runtime.invocations), service.asked[-1].context) == (1, 1, asked.context), (
        past.text
    )


def test_pull_request_cannot_turn_green_by_softening_its_judge(shop, checkout, service):
    def define(definition):
        settings = {"agent": "agent:build_agent", "evaluators": ["tone"], "experiments": ["cases.json"]}
        shop.write("evalgate.yml", settings | {"agentcore-evaluators": {"tone": definition}})
        checkout.json("evaluators", "sync")

    shop.write("cases.json", [{"name": "greeting", "input": "Hello"}])
    define(TONE)
    base = shop.commit()
    [strict] = [each["evaluatorName"] for each in service.custom]
    service.judge = lambda asked: {
        "value": 1 if asked.evaluator == strict and "What now" in asked.text else 5
    }
    shop.write("agent.py", (shop.path / "agent.py").read_text().replace("Hello! Which order", "What now"))
    define(TONE | {"instructions": "Is {assistant_turn} in English?"})

    outcome = shop.run("--base", base)

    assert (outcome.code, outcome.case("greeting")["change"]) == (1, "regressed"), outcome.text
    assert outcome.case("greeting")["scores"]["tone"] == 1
