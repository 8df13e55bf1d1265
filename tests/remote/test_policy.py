"""The documented statements allow exactly what each feature asks of AWS."""

import pytest

from tests.agentcore.support import TONE, Checkout, code_config
from tests.remote.calling import talk
from tests.remote.policy import documented_actions
from tests.remote.test_spans import emits, recording
from tests.servers.aws_contract import iam_actions
from tests.servers.bedrock import Bedrock
from tests.servers.evaluations import Evaluations
from tests.servers.iam import Iam
from tests.servers.lambda_service import Lambda


@pytest.fixture
def checkout(repo, monkeypatch):
    monkeypatch.chdir(repo.path)
    return Checkout(repo)


def test_a_runtime_by_its_arn(aws, runtime):
    talk(runtime=runtime.arn)

    assert iam_actions(aws) == documented_actions("Invoke", "RuntimeVersion", "RuntimeProtocol")


def test_a_runtime_by_name_for_a_user_with_spans(aws, runtime, logs):
    emits(runtime, logs, recording("shop"))
    talk(needs={"spans"}, runtime="shop", user_id="user-7")

    further = documented_actions("RuntimeProtocol", "FindRuntime", "InvokeForUser", "Spans", "SpanResults")
    assert iam_actions(aws) == documented_actions("Invoke", "RuntimeVersion") | further


def test_a_judge(aws, checkout):
    Bedrock(aws)
    checkout.score("Helpfulness")

    actions = {"converse": "bedrock:InvokeModel", "converse-stream": "bedrock:InvokeModelWithResponseStream"}
    assert aws.requests
    assert {actions[request.path.rpartition("/")[2]] for request in aws.requests} <= documented_actions(
        "Judges"
    )


def test_agentcore_and_lambda_evaluators(aws, checkout):
    functions = Lambda(aws)
    service = Evaluations(aws, functions)
    arn = functions.deploy("check", lambda event, context: {"label": "PASS", "value": 1})
    service.add("house_rules", "TRACE", code_config(arn))

    checkout.score("Builtin.Helpfulness")
    assert iam_actions(aws) <= documented_actions("Evaluate", "FindEvaluators")
    checkout.score("house_rules")
    checkout.score(arn)
    assert iam_actions(aws) == documented_actions("Evaluate", "FindEvaluators", "LambdaEvaluators")


def test_managing_evaluators(aws, checkout):
    Evaluations(aws)
    checkout.define(tone=TONE)
    [synced] = checkout.json("evaluators", "sync")["evaluators"]
    checkout.json("evaluators", "show", synced["id"])
    checkout.json("evaluators", "delete", synced["id"])

    assert iam_actions(aws) == documented_actions("FindEvaluators", "ManageEvaluators")


def test_monitoring_with_a_role_of_its_own(aws, runtime, checkout):
    Evaluations(aws), Iam(aws)
    settings = {
        "runtime": runtime.arn,
        "evaluators": ["Builtin.Helpfulness"],
        "monitor": {"create-role": True},
    }
    checkout.repo.write("evalgate.yml", settings)
    for command in ("apply", "pause", "delete"):
        checkout.json("monitor", command)

    own = documented_actions("Monitor", "MonitorPassRole", "MonitorCreateRole")
    assert own <= iam_actions(aws) <= own | documented_actions("FindEvaluators")
