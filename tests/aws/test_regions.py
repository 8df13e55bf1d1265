"""Every client finds its region by one rule."""

import re

import pytest

from tests.agentcore.support import TONE
from tests.servers.bedrock import Bedrock
from tests.servers.evaluations import Evaluations

RUNTIME = "arn:aws:bedrock-agentcore:eu-west-1:111122223333:runtime/shop-abcde12345"
STACK = "arn:aws:cloudformation:eu-west-1:111122223333:stack/AgentCore-shop-default/1"
STATE = "agentcore/.cli/deployed-state.json"
TOOLKIT = {".bedrock_agentcore.yaml": {"agents": {"shop": {"bedrock_agentcore": {"agent_arn": RUNTIME}}}}}
TARGETS = {"default": {"stackArn": STACK}, "other": {"stackArn": STACK.replace("eu-west-1", "us-east-2")}}


def regions(aws):
    return {re.search(r"/\d{8}/([\w-]+)/", request.headers["Authorization"])[1] for request in aws.requests}


@pytest.mark.parametrize(
    ("variables", "settings", "files", "region"),
    [
        ({"AWS_REGION": "eu-north-1"}, {}, {}, "eu-north-1"),
        ({"AWS_REGION": "eu-north-1", "AWS_DEFAULT_REGION": "us-east-1"}, {}, {}, "us-east-1"),
        ({"AWS_DEFAULT_REGION": "us-east-1"}, {"runtime": RUNTIME}, {}, "eu-west-1"),
        ({"AWS_DEFAULT_REGION": "us-east-1"}, {"runtime": "auto"}, TOOLKIT, "eu-west-1"),
        ({}, {"runtime": "auto"}, {STATE: {"targets": TARGETS}}, "eu-west-1"),
        ({"AWS_DEFAULT_REGION": "us-east-1"}, {"runtime": "auto"}, {}, "us-east-1"),
        ({"AWS_DEFAULT_REGION": "us-east-1"}, {}, TOOLKIT, "us-east-1"),
        ({}, {"runtime": "auto", "region": "ap-south-1"}, TOOLKIT, "ap-south-1"),
    ],
)
def test_judges_evaluators_and_sync_agree(aws, checkout, monkeypatch, variables, settings, files, region):
    Bedrock(aws), Evaluations(aws)
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    for name, content in {
        "evalgate.yml": settings | {"agentcore-evaluators": {"tone": TONE}},
        **files,
    }.items():
        checkout.repo.write(name, content)

    checkout.json("evaluators", "sync")
    checkout.score("tone")
    checkout.score("Helpfulness")

    assert regions(aws) == {region}


def test_a_judge_named_by_its_arn_is_called_in_that_region(aws, checkout):
    Bedrock(aws)
    profile = "arn:aws:bedrock:eu-west-3:111122223333:application-inference-profile/abc123"
    checkout.repo.write("evalgate.yml", {"judge-model": profile, "region": "us-east-2"})

    checkout.score("Helpfulness")

    assert regions(aws) == {"eu-west-3"}
