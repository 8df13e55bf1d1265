"""The stand-in services refuse what AWS would refuse, or no test that uses them means much."""

from datetime import UTC, datetime

import pytest
from botocore.exceptions import ClientError

from evalgate.aws.clients import client
from tests.servers.aws_contract import AwsService, broken_contracts, iam_actions

SPANS = {"evaluatorId": "Builtin.Helpfulness", "evaluationInput": {"sessionSpans": [{"a": 1}]}}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"evaluationTarget": {"spanIds": ["a" * 16] * 11}}, "outside 1..10"),
        ({"evaluatorId": "bare_name"}, "must match"),
    ],
)
def test_a_request_that_boto3_lets_through_is_refused(aws, change, complaint):
    AwsService(aws, "bedrock-agentcore").on("Evaluate", lambda *_: {"evaluationResults": []})
    agentcore = client("bedrock-agentcore", None)

    assert agentcore.evaluate(**SPANS)["evaluationResults"] == []
    with pytest.raises(ClientError, match=complaint):
        agentcore.evaluate(**SPANS | change)


def test_a_reply_outside_the_model_is_not_sent(aws):
    AwsService(aws, "logs").on("GetQueryResults", lambda *_: {"status": "Done"})

    with pytest.raises(ClientError, match="must be one of"):
        client("logs", None).get_query_results(queryId="q")
    assert len(broken_contracts(aws)) == 1


def test_services_that_share_a_path_keep_their_own_protocols(aws):
    logs, iam = AwsService(aws, "logs"), AwsService(aws, "iam")
    role = {"Path": "/", "RoleId": "R" * 16, "Arn": "a" * 20, "CreateDate": datetime(2026, 1, 1, tzinfo=UTC)}
    logs.on("StopQuery", lambda *_: {"success": True})
    iam.on("CreateRole", lambda asked, _: {"Role": role | {"RoleName": "r", "Tags": asked["Tags"]}})
    logs.fail("StopQuery", "ResourceNotFoundException", times=1)
    queries, tags = client("logs", None), [{"Key": "k", "Value": "v"}]

    with pytest.raises(queries.exceptions.ResourceNotFoundException):
        queries.stop_query(queryId="q")
    assert queries.stop_query(queryId="q")["success"]
    made = client("iam", None).create_role(RoleName="r", AssumeRolePolicyDocument="{}", Tags=tags)
    assert made["Role"]["Tags"] == tags
    assert iam_actions(aws) == {"logs:StopQuery", "iam:CreateRole"}
