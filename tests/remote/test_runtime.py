"""A deployed agent, through boto3: finding it, calling it and stopping its sessions."""

import asyncio
import itertools

import pytest

from evalgate.errors import BadInput, CannotEvaluate
from tests.remote import agents
from tests.remote.calling import attempt, case, failure_of, started, talk, with_target
from tests.remote.test_replies import forwarding
from tests.servers.aws_contract import AwsError
from tests.servers.loopback import Drop
from tests.servers.runtime import RUNTIMES


def test_an_attempt_invokes_once_in_its_own_session_and_stops_it(runtime, container):
    runtime.url = container(forwarding(agents.shop_agent))
    transcript = talk(runtime=runtime.arn)

    assert transcript.output == "We have 4 kettles."
    assert [call.name for call in transcript.tool_calls] == ["stock"]
    [invoked] = runtime.invocations
    assert invoked.params["runtimeSessionId"] == transcript.session_id
    assert invoked.params["contentType"] == "application/json"
    assert runtime.open_sessions == set()


def test_the_user_and_custom_headers_reach_the_container(runtime, container):
    name = "X-Amzn-Bedrock-AgentCore-Runtime-Custom-Tenant"

    def handler(payload, context):
        return {name.lower(): value for name, value in context.request_headers.items()}[name.lower()]

    runtime.url = container(handler)

    assert talk(runtime=runtime.arn, user_id="user-7", header={name: "north"}).output == "north"
    assert runtime.invocations[0].params["runtimeUserId"] == "user-7"


def test_a_jwt_runtime_needs_no_aws_credentials(runtime, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    runtime.data.accepts_token = lambda request: request.headers["Authorization"] == "Bearer the-right-one"

    assert talk(runtime=runtime.arn, bearer_token="the-right-one", user_id="user-7").output
    assert "runtimeUserId" not in runtime.invocations[0].params
    assert runtime.open_sessions == set()
    refused = failure_of(runtime=runtime.arn, bearer_token="another-one")
    assert refused.fatal
    assert "bearer-token" in refused.message
    with pytest.raises(CannotEvaluate, match="Unable to locate credentials"):
        started(runtime=runtime.arn)


def test_a_failing_container_is_the_agents_error_and_names_the_log_group(runtime, container):
    runtime.url = container(lambda payload: 1 / 0)
    runtime.endpoints["pr_7"] = "2"
    failure = failure_of(runtime=runtime.arn, qualifier="pr_7")

    assert failure.kind == "agent"
    assert "HTTP 424" in failure.message
    assert runtime.log_group("pr_7") in failure.message
    assert (len(runtime.invocations), runtime.open_sessions) == (1, set())


@pytest.mark.parametrize(
    ("fault", "throttled", "fatal", "advice"),
    [
        ("ThrottlingException", True, False, ""),
        ("ServiceQuotaExceededException", True, False, ""),
        ("RetryableConflictException", True, False, ""),
        ("InternalServerException", False, False, ""),
        (Drop, False, False, ""),
        ("AccessDeniedException", False, True, "bedrock-agentcore:InvokeAgentRuntime"),
        ("ExpiredTokenException", False, True, "credentials"),
        ("ResourceNotFoundException", False, True, "`qualifier`"),
    ],
)
def test_the_services_errors_are_infrastructure_and_never_resent(runtime, fault, throttled, fatal, advice):
    runtime.data.fail("InvokeAgentRuntime", fault)
    failure = failure_of(runtime=runtime.arn)

    assert (failure.kind, failure.throttled, failure.fatal) == ("infrastructure", throttled, fatal)
    assert advice in failure.message
    assert len(runtime.invocations) == 1


def test_a_throttled_stop_is_tried_again(runtime):
    runtime.data.inject("StopRuntimeSession", itertools.cycle([AwsError("ThrottlingException"), None]))
    talk(runtime=runtime.arn)

    assert runtime.open_sessions == set()


def test_a_denied_stop_is_one_notice_and_no_error(runtime):
    async def twice(target):
        await attempt(target, case("?"))
        await attempt(target, case("?"))
        return target.notices

    runtime.data.denied.add("bedrock-agentcore:StopRuntimeSession")

    [notice] = with_target(twice, runtime=runtime.arn)
    assert "bedrock-agentcore:StopRuntimeSession" in notice
    assert len(runtime.data.calls("StopRuntimeSession")) == 1


def test_concurrent_attempts_do_not_share_a_session(runtime):
    async def five(target):
        await asyncio.gather(*(attempt(target, case("?")) for _ in range(5)))

    with_target(five, runtime=runtime.arn)

    assert len({call.params["runtimeSessionId"] for call in runtime.invocations}) == 5


def test_a_name_is_found_on_a_later_page(runtime):
    runtime.listed = [f"other{number}-AbCdE12345" for number in range(150)] + [runtime.id]

    assert started(runtime="shop").info.name == f"{runtime.arn}/runtime-endpoint/DEFAULT"
    with pytest.raises(BadInput, match=r'no runtime "shopp" in us-east-1\. Did you mean "shop"\?'):
        started(runtime="shopp")


def test_an_endpoints_arn_names_the_qualifier(runtime):
    runtime.endpoints["pr_7"] = "2"
    talk(runtime=f"{runtime.arn}/runtime-endpoint/pr_7")

    assert runtime.invocations[0].params["qualifier"] == "pr_7"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"runtime": "arn:aws:lambda:us-east-1:123456789012:function:shop"}, "neither a name nor an ARN"),
        ({"runtime": "shop", "qualifier": "3"}, "not the name of an endpoint"),
        ({"runtime": "shop", "qualifier": "missing"}, "has no endpoint missing"),
        ({"runtime": "auto"}, "`auto` found no runtime"),
    ],
)
def test_a_wrong_address_is_bad_input(runtime, tmp_path, settings, complaint):
    with pytest.raises(BadInput, match=complaint):
        started(root=tmp_path, **settings)


def toolkit_file(arn):
    return f"""
        default_agent: front
        agents:
          back: {{bedrock_agentcore: {{agent_arn: "{RUNTIMES}/back-AbCdE12345"}}}}
          front: {{bedrock_agentcore: {{agent_arn: {arn}}}}}
        """


def cli_file(**arns):
    runtimes = {name: {"runtimeArn": arn} for name, arn in arns.items()}
    return {"targets": {"default": {"resources": {"runtimes": runtimes}}}}


@pytest.mark.parametrize("name", ["auto", "front"])
@pytest.mark.parametrize("tool", ["toolkit", "cli"])
def test_the_project_file_gives_the_arn(runtime, repo, tool, name):
    runtime.control.denied.add("bedrock-agentcore:ListAgentRuntimes")
    if tool == "toolkit":
        repo.write(".bedrock_agentcore.yaml", toolkit_file(f'"{runtime.arn}"'))
    else:
        repo.write("agentcore/.cli/deployed-state.json", cli_file(front=runtime.arn))

    assert started(root=repo.path, runtime=name).info.name.startswith(runtime.arn)


def test_a_project_file_that_does_not_decide_says_why(runtime, repo):
    repo.write(".bedrock_agentcore.yaml", toolkit_file("null"))
    with pytest.raises(BadInput, match='"front" has no ARN yet'):
        started(root=repo.path, runtime="auto")
    repo.write("agentcore/.cli/deployed-state.json", cli_file(a=runtime.arn, b=f"{RUNTIMES}/b-AbCdE12345"))
    with pytest.raises(BadInput, match="several runtimes"):
        started(root=repo.path, runtime="auto")


def test_an_updating_endpoint_is_waited_for(runtime):
    runtime.endpoints["DEFAULT"], runtime.statuses = "2", ["UPDATING", "UPDATING"]

    assert started(runtime=runtime.arn).info.version == "2"


def test_a_failed_update_is_not_tested_as_if_it_were_the_change(runtime):
    runtime.statuses = ["UPDATING", "UPDATE_FAILED"]

    with pytest.raises(CannotEvaluate, match=r"UPDATE_FAILED \(The image could not be pulled\)"):
        started(runtime=runtime.arn)


def test_the_identity_follows_the_version_and_the_request(runtime):
    def identity(**settings):
        return started(runtime=runtime.arn, **settings).info.identity

    runtime.endpoints |= {"same": "1", "newer": "2"}
    others = [
        {"qualifier": "newer"},
        {"payload": {"q": "{input}"}},
        {"user_id": "u"},
        {"header": {"X-A": "a"}},
    ]

    assert identity() == identity(qualifier="same")
    assert len({identity(), *(identity(**settings) for settings in others)}) == 5


def test_a_denied_look_at_the_version_is_a_notice(runtime):
    runtime.control.denied.add("bedrock-agentcore:GetAgentRuntimeEndpoint")
    target = started(runtime=runtime.arn)

    assert (target.info.version, target.info.identity) == (None, None)
    assert "GetAgentRuntimeEndpoint" in target.notices[0]
