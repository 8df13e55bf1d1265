import json

import pytest

from tests.agentcore.support import TONE
from tests.remote.policy import documented_actions
from tests.servers.aws_contract import iam_actions
from tests.servers.iam import Iam

RUNTIME = "arn:aws:bedrock-agentcore:us-east-1:111122223333:runtime/shop-abcde12345"
ROLE = "arn:aws:iam::111122223333:role/Evaluations"
FUNCTION = "arn:aws:lambda:us-east-1:111122223333:function:check"


def configure(checkout, monitor, **settings):
    defaults = {"runtime": RUNTIME, "evaluators": ["Builtin.Helpfulness"], "monitor": monitor}
    checkout.repo.write("evalgate.yml", defaults | settings)


def action(checkout, *arguments):
    return checkout.json("monitor", *arguments)["action"]


def test_monitor_is_created_updated_paused_and_deleted(checkout, service):
    filters = [
        {"key": "tier", "value": "gold"},
        {"key": "turns", "operator": "GreaterThan", "value": 2},
        {"key": "internal", "value": False},
    ]
    configure(checkout, {"role": ROLE, "sampling": "2.5%", "filters": filters}, qualifier="live")

    assert action(checkout, "apply", "--dry-run") == "would create"
    assert service.monitors == {}
    assert [action(checkout, "apply") for _ in range(2)] == ["created", "unchanged"]
    shown = checkout.json("monitor", "show")
    assert shown["dataSourceConfig"]["cloudWatchLogs"] == {
        "logGroupNames": ["/aws/bedrock-agentcore/runtimes/shop-abcde12345-live"],
        "serviceNames": ["shop.live"],
    }
    assert shown["rule"]["samplingConfig"] == {"samplingPercentage": 2.5}
    assert [each["value"] for each in shown["rule"]["filters"]] == [
        {"stringValue": "gold"},
        {"doubleValue": 2},
        {"booleanValue": False},
    ]

    assert [action(checkout, "pause") for _ in range(2)] == ["paused", "unchanged"]
    configure(checkout, None, qualifier="live")
    assert action(checkout, "apply", "--sampling", "50") == "updated"
    [monitor] = service.monitors.values()
    assert (monitor["executionStatus"], monitor["evaluationExecutionRoleArn"]) == ("DISABLED", ROLE)
    assert (monitor["rule"]["samplingConfig"]["samplingPercentage"], monitor["rule"]["filters"]) == (50, [])
    assert (action(checkout, "resume"), monitor["executionStatus"]) == ("resumed", "ENABLED")
    assert (action(checkout, "delete"), service.monitors) == ("deleted", {})
    assert checkout.evalgate("monitor", "show").code == 2


def test_monitor_takes_the_gates_evaluators_that_can_run_online(checkout, service):
    definitions = {"tone": TONE, "matches": TONE | {"instructions": "{assistant_turn} {expected_response}"}}
    configure(checkout, {"role": ROLE}, **{"agentcore-evaluators": definitions})
    named = ["tone", "matches", "Builtin.TrajectoryExactOrderMatch", "tool_trajectory", FUNCTION]
    checkout.repo.write("evals/cases.json", {"cases": [{"input": "hi"}], "evaluators": named})
    assert "evaluators sync" in checkout.evalgate("monitor", "apply").text
    tone = checkout.json("evaluators", "sync")["evaluators"][0]["id"]

    outcome = checkout.evalgate("monitor", "apply")

    assert [each["evaluatorId"] for each in json.loads(outcome.stdout)["evaluators"]] == [
        "Builtin.Helpfulness",
        tone,
    ]
    assert [line.split()[0] for line in outcome.stderr.splitlines() if "left out" in line] == named[1:]
    refused = checkout.evalgate("monitor", "apply", "--evaluator", "matches")
    assert (refused.code, "needs ground truth" in refused.text) == (2, True)


@pytest.mark.parametrize(
    "source", [{}, {"name": "elsewhere", "log-groups": ["/agents/shop"], "service-name": "shop"}]
)
def test_role_is_created_on_request_and_goes_with_its_monitor(checkout, service, aws, source):
    iam = Iam(aws)
    settings = {"agentcore-evaluators": {"coded": {"level": "TRACE", "lambda-arn": FUNCTION}}}
    settings |= {"runtime": None} if source else {}
    configure(checkout, {"create-role": True, "evaluators": ["coded"], **source}, **settings)
    checkout.json("evaluators", "sync")
    planned = checkout.json("monitor", "apply", "--dry-run")["evaluationExecutionRoleArn"]
    assert iam.roles == {}
    service.control.fail(
        "CreateOnlineEvaluationConfig", "ValidationException", "Cannot assume the role.", times=1
    )

    assert [action(checkout, "apply") for _ in range(2)] == ["created", "unchanged"]

    [role], [monitor] = iam.roles.values(), service.monitors.values()
    assert monitor["evaluationExecutionRoleArn"] == role["role"]["Arn"] == planned
    [trust], [policy] = role["trust"]["Statement"], role["policies"].values()
    assert trust["Principal"] == {"Service": "bedrock-agentcore.amazonaws.com"}
    assert trust["Condition"]["StringEquals"] == {"aws:SourceAccount": "111122223333"}
    assert policy["Statement"][-1]["Resource"] == [FUNCTION]
    action(checkout, "delete")
    assert iam.roles == {}
    allowed = documented_actions(
        "FindEvaluators", "ManageEvaluators", "Monitor", "MonitorPassRole", "MonitorCreateRole"
    )
    # Anybody may ask STS who they are.
    assert iam_actions(aws) - {"sts:GetCallerIdentity"} <= allowed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--create-role"),
        (["--role", ROLE, "--create-role"], "not both"),
        (["--role", ROLE, "--sampling", "101"], "--sampling"),
        (["--role", ROLE, "--evaluator", "Equals"], "not in the AgentCore service"),
    ],
)
def test_bad_monitor_is_refused_before_anything_is_created(checkout, service, arguments, words):
    configure(checkout, None)

    outcome = checkout.evalgate("monitor", "apply", *arguments)

    assert (outcome.code, words in outcome.text, service.monitors) == (2, True, {})


def test_failed_monitor_is_an_error_and_the_next_apply_replaces_it(checkout, service):
    configure(checkout, {"role": ROLE})
    service.creation_fails = True
    assert checkout.evalgate("monitor", "apply").code == 3

    service.creation_fails = False

    assert action(checkout, "apply") == "created"
    assert [each["status"] for each in service.monitors.values()] == ["ACTIVE"]
