"""How much time and how many Logs Insights queries late spans add to a run.

    python -m benchmarks.late_spans [CASES [DELAY]]

Runs the installed command twice against the loopback runtime: with an evaluator that needs only the answer,
and with one that needs tool calls, which the agent's reply does not hold.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from tests.remote.telemetry import deliver, of_session, recording
from tests.repo import Repo
from tests.servers.logs import Logs
from tests.servers.loopback import Loopback, Response
from tests.servers.runtime import Runtime

ANSWER = "We have 4 kettles."
AGENT_SECONDS = 1


def answer(_):
    time.sleep(AGENT_SECONDS)
    return Response({"result": ANSWER})


def timed_run(repo, runtime, cases, evaluator):
    listed = [{"name": f"case-{n}", "input": "Any kettles?", "expected_output": ANSWER} for n in range(cases)]
    repo.write("evals/shop.json", {"cases": listed, "evaluators": [evaluator]})
    began = time.monotonic()
    outcome = repo.run("--runtime", runtime.arn)
    if outcome.code:
        sys.exit(outcome.stdout + outcome.stderr)
    return time.monotonic() - began


def main(cases=200, delay=60):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    records = recording("shop")
    with Loopback() as aws, Loopback() as agent, tempfile.TemporaryDirectory() as folder:
        agent.route("POST", "/invocations", answer)
        runtime = Runtime(aws, f"{agent.url}/invocations")
        logs = Logs(aws, ["aws/spans", runtime.log_group()])
        repo = Repo(Path(folder))
        repo.env = {
            "AWS_ENDPOINT_URL": aws.url,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
        }

        without = timed_run(repo, runtime, cases, "Equals")
        runtime.on_invoke = lambda each: deliver(
            logs, runtime.log_group(), of_session(records, each), delay=delay
        )
        waiting = timed_run(repo, runtime, cases, {"evaluator_type": "ToolCalled", "tool_name": "stock"})
    print(f"{cases} cases, spans {delay} s late: {without:.1f} s without spans, {waiting:.1f} s with them")
    print(f"added {waiting - without:.1f} s and {len(logs.queries)} queries")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
