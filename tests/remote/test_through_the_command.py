"""`evalgate run` on a deployed agent."""

import itertools
import signal
import threading
import time

from tests.remote import agents
from tests.remote.telemetry import deliver, of_session, recording
from tests.remote.test_replies import ANSWER, forwarding
from tests.servers.aws_contract import AwsError
from tests.servers.bedrock import Bedrock
from tests.servers.loopback import Response

CALLS_STOCK = {"evaluator_type": "ToolCalled", "tool_name": "stock"}


def suite(repo, *names, evaluators=("Equals",)):
    cases = [{"name": name, "input": name, "expected_output": ANSWER} for name in names]
    repo.write("evals/shop.json", {"cases": cases, "evaluators": list(evaluators)})


def test_a_streaming_runtime_is_gated_while_half_of_its_calls_are_throttled(repo, runtime, container):
    runtime.url = container(forwarding(agents.shop_agent))
    runtime.data.inject("InvokeAgentRuntime", itertools.cycle([AwsError("ThrottlingException"), None]))
    suite(repo, "a", "b", "c", evaluators=["Equals", CALLS_STOCK])

    outcome = repo.run("--runtime", "shop", "--trials", "2")

    assert outcome.code == 0, outcome.text
    assert outcome.case("a")["scores"] == {"Equals": 1, "ToolCalled": 1}
    assert (
        len({call.params["runtimeSessionId"] for call in runtime.invocations})
        == len(runtime.invocations)
        == 12
    )
    assert runtime.open_sessions == set()
    assert not any(agents.SYSTEM_PROMPT in file.read_text() for file in outcome.output_dir.iterdir())


def test_an_agent_slower_than_botocores_default_runs_once_and_counts(repo, runtime, container):
    def handler(payload):
        time.sleep(62)
        return ANSWER

    runtime.url = container(handler)
    suite(repo, "slow")

    assert repo.run("--runtime", runtime.arn).code == 0
    assert len(runtime.invocations) == 1


def test_a_hang_and_a_crash_are_errors_on_their_own_cases(repo, runtime, server):
    released = threading.Event()

    def answer(request):
        if request.json["prompt"] == "hangs":
            released.wait()
        return Response({"result": ANSWER}, 500 if request.json["prompt"] == "crashes" else 200)

    server.route("POST", "/invocations", answer)
    suite(repo, "hangs", "crashes", "works")

    outcome = repo.run("--runtime", runtime.arn, "--timeout", "8", "--retries", "0")
    released.set()

    assert outcome.code == 3
    assert [each["status"] for each in outcome.results["cases"]] == ["error", "error", "passed"]
    assert runtime.log_group() in outcome.summary
    assert (len(runtime.invocations), runtime.open_sessions) == (3, set())


def test_expired_credentials_stop_the_run_with_one_message(repo, runtime):
    runtime.data.fail("InvokeAgentRuntime", "ExpiredTokenException", "The security token is expired")
    suite(repo, *map(str, range(100)))

    outcome = repo.run("--runtime", runtime.arn)

    assert outcome.code == 3
    assert len(runtime.invocations) < 50
    assert "The security token is expired" in str(outcome.results["stopped"])


def test_the_wait_for_spans_holds_no_worker_and_feeds_trace_evaluators(repo, aws, runtime, logs):
    judge, sessions, records = Bedrock(aws), [], recording("shop")

    def on_invoke(session_id):
        """No spans arrive until the only worker has run every case."""
        sessions.append(session_id)
        for each in sessions if len(sessions) == 3 else ():
            deliver(logs, runtime.log_group(), of_session(records, each))

    runtime.on_invoke = on_invoke
    suite(repo, "a", "b", "c", evaluators=[CALLS_STOCK, "Faithfulness"])

    outcome = repo.run("--runtime", runtime.arn, "--max-workers", "1")

    assert outcome.code == 0, outcome.text
    assert len(judge.calls) == 3
    assert all("aisle" in call.prompt for call in judge.calls)
    assert not any(agents.SYSTEM_PROMPT in file.read_text() for file in outcome.output_dir.iterdir())


def test_an_existing_session_is_scored_turn_by_turn(repo, aws, runtime, logs):
    judge = Bedrock(aws)
    deliver(logs, runtime.log_group(), of_session(recording("talk"), "yesterdays"), age=24 * 3600)

    outcome = repo.run("--runtime", runtime.arn, "--session", "yesterdays", "--evaluator", "Helpfulness")

    assert outcome.code == 0, outcome.text
    assert outcome.case("yesterdays")["trials"][0]["output"] == ANSWER
    assert (len(judge.calls), runtime.invocations) == (2, [])


def test_a_regression_against_another_endpoint_is_caught(repo, runtime, server):
    runtime.endpoints = {"main": "1", "pr_7": "2"}

    def answer(request):
        session_id = request.headers["X-Amzn-Bedrock-AgentCore-Runtime-Session-Id"]
        [call] = [each for each in runtime.invocations if each.params["runtimeSessionId"] == session_id]
        is_broken = (call.params["qualifier"], request.json["prompt"]) == ("pr_7", "b")
        return Response({"result": "No idea." if is_broken else ANSWER})

    server.route("POST", "/invocations", answer)
    suite(repo, "a", "b")

    outcome = repo.run("--runtime", runtime.arn, "--qualifier", "pr_7", "--base-qualifier", "main")

    assert outcome.code == 1, outcome.text
    assert [each["change"] for each in outcome.results["cases"]] == ["unchanged", "regressed"]
    assert runtime.open_sessions == set()


def test_a_cancelled_run_stops_the_sessions_that_wait_for_spans(repo, runtime, logs):
    waiting = threading.Event()
    logs.before_query = lambda _: len(runtime.invocations) == 20 and waiting.set()
    suite(repo, *map(str, range(20)), evaluators=[CALLS_STOCK])

    process = repo.start("run", "--runtime", runtime.arn)
    waiting.wait(300)
    process.send_signal(signal.SIGTERM)

    assert repo.finish(process).code == 3
    assert (len(runtime.invocations), runtime.open_sessions) == (20, set())
