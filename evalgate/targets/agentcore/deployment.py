"""Finds the AgentCore runtime that the settings or a project file name, and the version that it serves."""

import asyncio
import logging
import re
import time
from dataclasses import dataclass
from pathlib import Path

from evalgate.aws.project_state import CLI_FILE, Noted, preferred, stack_runtimes
from evalgate.aws.project_state import TOOLKIT_FILE as TOOLKIT_FILE
from evalgate.aws.project_state import noted_runtimes as noted_runtimes
from evalgate.aws.regions import arn_region, region_for
from evalgate.aws.service import NOT_FOUND, connect
from evalgate.errors import BadInput, CallFailed, CannotEvaluate, did_you_mean
from evalgate.settings import Settings

log = logging.getLogger(__name__)

CONTROL = "bedrock-agentcore-control"
NAME = r"[a-zA-Z][a-zA-Z0-9_]{0,47}"
ARN = re.compile(
    r"(?P<arn>arn:aws[a-z-]*:bedrock-agentcore:(?P<region>[a-z0-9-]+):\d{12}:runtime/(?P<id>[\w-]+))"
    rf"(?:/runtime-endpoint/(?P<endpoint>{NAME}))?",
    re.ASCII,
)
ARN_FORM = "arn:aws:bedrock-agentcore:REGION:ACCOUNT:runtime/NAME-ID"
UPDATE_SECONDS = 600
LONGEST_POLL_SECONDS = 5.0


@dataclass(frozen=True)
class Deployment:
    arn: str
    region: str
    runtime_id: str
    endpoint: str

    @property
    def name(self) -> str:
        return self.runtime_id.rpartition("-")[0]

    @property
    def endpoint_arn(self) -> str:
        return f"{self.arn}/runtime-endpoint/{self.endpoint}"

    @property
    def log_group(self) -> str:
        return f"/aws/bedrock-agentcore/runtimes/{self.runtime_id}-{self.endpoint}"


def check_address(settings: Settings) -> None:
    """What can be told without the network. Raises BadInput."""
    runtime, qualifier = settings.runtime, settings.qualifier
    if not runtime:
        raise BadInput("runtime: it is not set. Give the AgentCore runtime's ARN or name.")
    if not (ARN.fullmatch(runtime) or re.fullmatch(r"[a-zA-Z][\w-]*", runtime, re.ASCII)):
        raise BadInput(f'runtime: "{runtime}" is neither a name nor an ARN of the form {ARN_FORM}.')
    if qualifier and not re.fullmatch(NAME, qualifier):
        raise BadInput(
            f'qualifier: "{qualifier}" is not the name of an endpoint, such as DEFAULT. '
            "To test one version, create an endpoint for it."
        )


async def find_deployment(settings: Settings, root: Path) -> Deployment:
    """Raises BadInput or CannotEvaluate."""
    check_address(settings)
    arn = str(settings.runtime)
    if arn == "auto":
        arn = _from_project(await _with_stacks_read(preferred(noted_runtimes(root))))
    elif not ARN.fullmatch(arn):
        arn = await _by_name(arn, region_for(settings, root), root)
    parts = ARN.fullmatch(arn)
    if not parts:
        raise BadInput(
            f'runtime: "{settings.runtime}" leads to "{arn}", which is not of the form {ARN_FORM}.'
        )
    endpoint = settings.qualifier or parts["endpoint"] or "DEFAULT"
    return Deployment(parts["arn"], parts["region"], parts["id"], endpoint)


async def live_version(deployment: Deployment) -> str | None:
    """Waits until the endpoint is ready. Raises BadInput, CannotEvaluate, or CallFailed if it cannot look."""
    deadline, pause = time.monotonic() + UPDATE_SECONDS, 0.25
    place = f"The endpoint {deployment.endpoint} of {deployment.name}"
    while True:
        endpoint = await _endpoint(deployment)
        status = endpoint.get("status", "READY")
        if status == "READY":
            return endpoint.get("liveVersion")
        if status not in ("CREATING", "UPDATING"):
            reason = endpoint.get("failureReason", "no reason given").rstrip(".")
            raise CannotEvaluate(f"{place} is {status} ({reason}). Deploy it again, then rerun.")
        if time.monotonic() > deadline:
            raise CannotEvaluate(
                f"{place} is still {status} after {UPDATE_SECONDS} s. Rerun when it is READY."
            )
        log.info("%s is %s; waiting", place, status)
        await asyncio.sleep(pause)
        pause = min(2 * pause, LONGEST_POLL_SECONDS)


async def _endpoint(deployment: Deployment) -> dict[str, str]:
    try:
        return await connect(CONTROL, deployment.region).look_up(
            "GetAgentRuntimeEndpoint", agentRuntimeId=deployment.runtime_id, endpointName=deployment.endpoint
        )
    except CallFailed as error:
        if error.failure.type not in NOT_FOUND:
            raise
        raise BadInput(
            f"runtime: {deployment.arn} does not exist, or has no endpoint {deployment.endpoint}. "
            "Check `runtime` and `qualifier`."
        ) from error


async def _by_name(name: str, region: str | None, root: Path) -> str:
    """The service is asked first: a project file may describe another account's deployment."""
    try:
        control = connect(CONTROL, region)
        listed = await control.items("ListAgentRuntimes", "agentRuntimes")
    except CallFailed as error:
        problem: Exception = CannotEvaluate(f'Could not look up the runtime "{name}": {error}')
    else:
        for runtime in listed:
            if name in (runtime["agentRuntimeName"], runtime["agentRuntimeId"]):
                return str(runtime["agentRuntimeArn"])
        suggestion = did_you_mean(name, (runtime["agentRuntimeName"] for runtime in listed))
        fix = suggestion or " Check the name and `region`, or give its ARN."
        problem = BadInput(f'runtime: there is no runtime "{name}" in {control.region}.{fix}')
    noted = [each for each in noted_runtimes(root) if each.arn]
    named = [each for each in noted if each.name == name and not each.is_stack]
    if not named:
        stacks = preferred([each for each in noted if each.is_stack])
        try:
            named = [each for each in await _with_stacks_read(stacks) if each.name == name]
        except (BadInput, CannotEvaluate) as error:
            raise type(problem)(f"{problem}\n{error}") from error
    if not named:
        raise problem
    return _from_project(preferred(named))


async def _with_stacks_read(noted: list[Noted]) -> list[Noted]:
    runtimes = []
    for each in noted:
        runtimes += await stack_runtimes(each, arn_region(each.arn)) if each.is_stack else [each]
    return runtimes


def _from_project(noted: list[Noted]) -> str:
    if not noted:
        raise BadInput(
            f"runtime: `auto` found no runtime in {CLI_FILE} or {TOOLKIT_FILE}. "
            "Deploy the agent first, or give its ARN or name."
        )
    arns = sorted({each.arn for each in noted if each.arn})
    if not arns:
        raise BadInput(f'{noted[0].file}: "{noted[0].name}" has no ARN yet. Deploy it first.')
    if len(arns) > 1:
        raise BadInput(
            f"{noted[0].file}: it holds several runtimes. Set `runtime` to one of {', '.join(arns)}."
        )
    return arns[0]
