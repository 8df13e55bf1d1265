"""The execution role that evalgate creates for an online evaluation."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass

from evalgate.aws.service import NOT_FOUND, Document, connect
from evalgate.errors import CallFailed
from evalgate.model.base import digest

ROLE_PREFIX = "AgentCoreEvaluationRole-evalgate-"
"""AWS's sample policies allow `iam:PassRole` on `AgentCoreEvaluationRole*`."""
POLICY_NAME = "evalgate-monitor"


@dataclass(frozen=True)
class Account:
    partition: str
    region: str
    id: str

    def arn(self, service: str, resource: str) -> str:
        return f"arn:{self.partition}:{service}:{self.region}:{self.id}:{resource}"


async def find_account(region: str, known_arn: str | None) -> Account:
    """The account of `known_arn`, or else the caller's."""
    arn = known_arn or (await connect("sts", region).look_up("GetCallerIdentity"))["Arn"]
    parts = arn.split(":")
    return Account(partition=parts[1], region=region, id=parts[4])


def role_name(monitor: str, region: str) -> str:
    """Roles are global and their names are short; monitors are regional."""
    return ROLE_PREFIX + digest(monitor, region)[:16]


def role_arn(monitor: str, account: Account) -> str:
    return f"arn:{account.partition}:iam::{account.id}:role/{role_name(monitor, account.region)}"


async def write_role(monitor: str, account: Account, log_groups: list[str], functions: list[str]) -> str:
    """Create the role or bring its policy up to date. Returns its ARN."""
    iam, name = connect("iam", account.region), role_name(monitor, account.region)
    reply = None
    with _if_it_exists():
        reply = await iam.look_up("GetRole", RoleName=name)
    reply = reply or await iam.call(
        "CreateRole",
        RoleName=name,
        AssumeRolePolicyDocument=_policy([_trust(account)]),
        Description=f"Online evaluation {monitor} in {account.region}. Created by evalgate.",
    )
    policy = _policy(_permissions(account, log_groups, functions))
    await iam.call("PutRolePolicy", RoleName=name, PolicyName=POLICY_NAME, PolicyDocument=policy)
    return str(reply["Role"]["Arn"])


async def delete_role(monitor: str, region: str) -> None:
    iam, name = connect("iam", region), role_name(monitor, region)
    with _if_it_exists():
        await iam.call("DeleteRolePolicy", RoleName=name, PolicyName=POLICY_NAME)
    with _if_it_exists():
        await iam.call("DeleteRole", RoleName=name)


@contextlib.contextmanager
def _if_it_exists() -> Iterator[None]:
    try:
        yield
    except CallFailed as error:
        if error.failure.type not in NOT_FOUND:
            raise


def _policy(statements: list[Document]) -> str:
    return json.dumps(
        {"Version": "2012-10-17", "Statement": [{"Effect": "Allow"} | each for each in statements]}
    )


def _trust(account: Account) -> Document:
    sources = [
        account.arn("bedrock-agentcore", f"{kind}/*") for kind in ("evaluator", "online-evaluation-config")
    ]
    return {
        "Principal": {"Service": "bedrock-agentcore.amazonaws.com"},
        "Action": "sts:AssumeRole",
        "Condition": {
            "StringEquals": {"aws:SourceAccount": account.id},
            "ArnLike": {"aws:SourceArn": sources},
        },
    }


def _permissions(account: Account, log_groups: list[str], functions: list[str]) -> list[Document]:
    read = [
        account.arn("logs", f"log-group:{name}{end}")
        for name in ["aws/spans", *log_groups]
        for end in ("", ":*")
    ]
    statements: list[Document] = [
        {"Action": ["logs:DescribeLogGroups", "logs:StartQuery", "logs:GetQueryResults"], "Resource": "*"},
        {"Action": ["logs:DescribeIndexPolicies", "logs:PutIndexPolicy"], "Resource": read},
        {
            "Action": ["logs:CreateLogGroup", "logs:CreateLogStream", "logs:PutLogEvents"],
            "Resource": account.arn("logs", "log-group:/aws/bedrock-agentcore/evaluations/*"),
        },
        {
            "Action": ["bedrock:InvokeModel", "bedrock:InvokeModelWithResponseStream"],
            # An inference profile sends requests to the model in other regions.
            "Resource": [
                f"arn:{account.partition}:bedrock:*::foundation-model/*",
                account.arn("bedrock", "inference-profile/*"),
                account.arn("bedrock", "application-inference-profile/*"),
            ],
        },
    ]
    if functions:
        statements.append({"Action": ["lambda:InvokeFunction", "lambda:GetFunction"], "Resource": functions})
    return statements
