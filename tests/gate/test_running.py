"""Trials, concurrency, retries, throttling, budgets and cancellation."""

import json
import signal

import pytest

from tests.gate.support import copy_example, error_of, statuses, wait_until
from tests.servers.bedrock import Bedrock

AWS_ERROR = """
        from botocore.exceptions import ClientError

        def aws_error(code):
            return ClientError({"Error": {"Code": code, "Message": "not now"}}, "ConverseStream")
"""


def test_five_trials_are_five_calls_in_five_sessions(project):
    project.agent("def answer(case):\n note(case.session_id)\n return case.input")
    project.cases(1)

    outcome = project.run("--trials", 5)

    assert len(set(project.calls())) == len(project.calls()) == 5
    assert [trial["number"] for trial in outcome.case("case-0")["trials"]] == [1, 2, 3, 4, 5]


def test_fifty_workers_hold_fifty_cases_and_no_more(project):
    project.agent("""
        import threading
        together, lock, inside = threading.Barrier(50), threading.Lock(), 0

        def answer(case):
            global inside
            with lock:
                inside += 1
                note(inside)
            together.wait(120)
            with lock:
                inside -= 1
            return case.input
    """)
    project.cases(100)

    outcome = project.run("--max-workers", 50, "--processes", 1)

    assert outcome.code == 0
    assert max(map(int, project.calls())) == 50


def test_busy_agent_gets_a_second_process(project):
    project.agent("""
        def answer(case):
            note(os.getpid())
            with open(os.environ["CALLS"]) as calls:
                alone = len(set(calls)) == 1
            until = time.monotonic() + 0.05 * alone
            while time.monotonic() < until:
                pass
            return case.input
    """)
    project.cases(2000)

    assert project.run("--processes", 2).code == 0
    assert len(set(project.calls())) == 2


def test_error_is_retried_in_a_new_session(project):
    project.agent("""
        def answer(case):
            note(case.session_id)
            return case.input if len(open(os.environ["CALLS"]).readlines()) > 1 else 1 / 0
    """)
    project.cases(1)

    outcome = project.run()

    assert (outcome.code, outcome.case("case-0")["trials"][0]["attempts"]) == (0, 2)
    assert len(set(project.calls())) == 2


@pytest.mark.parametrize(
    "throttled", ["next(count) % 2", "len(inside) > 2"], ids=["every other", "above two"]
)
def test_throttled_run_slows_down_and_finishes_without_errors(project, throttled):
    project.agent(
        AWS_ERROR
        + f"""
        import itertools
        count, inside = itertools.count(), set()

        async def answer(case):
            inside.add(case.name)
            try:
                if {throttled}:
                    note("throttled")
                    raise aws_error("ThrottlingException")
                await asyncio.sleep(0.01)
                return case.input
            finally:
                inside.discard(case.name)
    """
    )
    project.cases(40)

    outcome = project.run("--retries", 0, "--max-workers", 16)

    assert set(statuses(outcome).values()) == {"passed"}
    assert project.calls()


def test_denied_model_stops_the_run_with_one_message(project):
    project.agent(
        AWS_ERROR
        + """
        def answer(case):
            note(case.name)
            raise RuntimeError("the model failed") from aws_error("AccessDeniedException")
    """
    )
    project.cases(200)

    outcome = project.run()

    assert outcome.code == 3
    assert "AccessDeniedException" in outcome.results["stopped"]
    assert len(project.calls()) <= 24
    assert outcome.summary.count("not now") <= 2


def test_network_trouble_inside_the_agent_is_not_its_fault(project):
    project.agent("def answer(case):\n raise ConnectionResetError('reset by peer')")
    project.cases(1)

    outcome = project.run("--retries", 0)

    assert (outcome.code, error_of(outcome, "case-0")["kind"]) == (3, "infrastructure")


def test_max_calls_is_never_exceeded_and_never_passes(project):
    project.echo()
    project.cases(30)

    short, calls = project.run("--max-calls", 10), project.take_calls()

    assert (short.code, len(calls)) == (3, 10)
    assert "max-calls" in short.results["stopped"]
    assert list(statuses(short).values()).count("passed") == 10
    assert project.run("--max-calls", 30).code == 0


def test_max_duration_keeps_what_had_finished(project):
    project.agent("def answer(case):\n time.sleep(600 * (case.name == 'slow'))\n return case.input")
    project.cases(["quick", "slow"])

    outcome = project.run("--max-duration", 12)

    assert outcome.code == 3
    assert "max-duration" in outcome.results["stopped"]
    assert statuses(outcome) == {"quick": "passed", "slow": "error"}


def test_max_cost_needs_prices_and_then_stops_the_run(repo):

    copy_example(repo, "refunds")
    unpriced = repo.run("--max-cost", 1)
    repo.write("evalgate.yml", "agent: agent:build_agent\nprices: {input: 1000000, output: 1000000}\n")
    priced = repo.run("--max-cost", 1, "--max-workers", 1)

    assert (unpriced.code, "needs prices" in unpriced.text) == (2, True)
    assert (priced.code, priced.results["run"]["spending"]["agent_calls"]) == (3, 1)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_cancelled_run_writes_partial_results_that_are_no_baseline(project, number):
    project.agent(
        "def answer(case):\n note(case.name)\n time.sleep(600 * (case.name == 'slow'))\n return case.input"
    )
    project.cases(["quick", "slow", "never"])
    gate = project.repo.start("run", "--max-workers", 1)
    wait_until(lambda: "slow" in project.calls())

    gate.send_signal(number)
    outcome = project.repo.finish(gate)

    assert (outcome.code, outcome.results["verdict"]) == (3, "error")
    assert number.name in outcome.results["stopped"]
    assert statuses(outcome) == {"quick": "passed", "slow": "error", "never": "error"}
    assert "Traceback" not in outcome.text
    project.echo()
    project.repo.write("partial.json", outcome.results)
    assert project.run("--baseline", "partial.json").code in (2, 3)


def test_secrets_reach_no_report(project):
    project.agent("""
        def answer(case):
            secret = os.environ["SHOP_API_KEY"]
            print(secret)
            if case.name == "raises":
                raise ValueError(secret)
            return {secret: f"the key is {secret}"}
    """)
    project.cases(["answers", "raises"])

    outcome = project.run("-v", "--data-store", "store", env={"SHOP_API_KEY": 'hunter2-"é"-hunter2'})

    written = [
        path for folder in ("evalgate-results", "store") for path in (project.repo.path / folder).rglob("*.*")
    ]
    assert len(written) >= 4
    assert [path.name for path in written if "hunter2" in path.read_text()] == []
    assert "hunter2" not in outcome.text
    assert "the key is ***" in json.dumps(outcome.results)


def test_output_that_cannot_be_written_is_found_before_any_call(project):
    project.echo()
    project.cases(1)
    project.repo.write("taken", "a file")

    outcome = project.run("--output-dir", "taken/results")

    assert (outcome.code, project.calls()) == (2, [])
    assert "output-dir" in outcome.text


def test_timeout_spent_waiting_out_throttling_is_not_the_agents(project, aws):
    Bedrock(aws).throttle_share = 1
    project.agent("from strands import Agent\ndef build(): return Agent(model='us.amazon.nova-2-lite-v1:0')")
    project.cases(1)

    outcome = project.run(
        "--agent", "agent:build", "--timeout", 10, "--retries", 0, env={"AWS_MAX_ATTEMPTS": "1"}
    )

    assert (outcome.code, error_of(outcome, "case-0")["kind"]) == (3, "infrastructure")


def test_evaluator_stuck_in_a_thread_of_its_own_does_not_keep_the_command_alive(project):
    project.echo()
    project.repo.write(
        "checks.py",
        """
        import time
        from concurrent.futures import ThreadPoolExecutor
        from strands_evals.evaluators import Evaluator

        class Stuck(Evaluator):
            def evaluate(self, case):
                ThreadPoolExecutor().submit(time.sleep, 3600).result()
        """,
    )
    project.cases(1, ["checks:Stuck"])

    outcome = project.run("--timeout", 2, "--retries", 0)

    assert (outcome.code, json.loads(outcome.stdout)["verdict"]) == (3, "error")
