"""A Strands model on Bedrock, set up for judging."""

import os
import re
from typing import TYPE_CHECKING

from evalgate.aws import clients
from evalgate.model.trial import Failure

if TYPE_CHECKING:
    from strands.models import BedrockModel

DEFAULT_MODEL = "global.anthropic.claude-sonnet-4-6"
DEFAULT_REGION = "us-west-2"
"""Both are the Strands SDK's defaults."""
MAX_TOKENS = 4096
"""Bedrock reserves quota for the whole limit, so a high one invites throttling."""
GEOGRAPHIES = {"us-gov-": "us-gov", "us-": "us", "ca-": "us", "eu-": "eu", "ap-": "apac"}
BOTOCORE_PREAMBLE = re.compile(r"^An error occurred \(\w+\) when calling the \w+ operation( \(.*?\))?: ")
UNUSABLE_MODEL = re.compile(r"model identifier is invalid|on-demand throughput|support tool use", re.I)


def region_prefix(region: str) -> str:
    """The first part of the id of a cross-region inference profile."""
    return next((prefix for start, prefix in GEOGRAPHIES.items() if region.startswith(start)), "global")


def bedrock_model(model_id: str, region: str | None, *, timeout: float, connections: int) -> "BedrockModel":
    from strands.models import BedrockModel

    region = region or clients.session().region_name or os.environ.get("AWS_REGION") or DEFAULT_REGION
    return BedrockModel(
        model_id=model_id.replace("[REGION-PREFIX]", region_prefix(region)),
        region_name=region,
        boto_client_config=clients.config(read_timeout=timeout, connections=connections),
        temperature=0,
        max_tokens=MAX_TOKENS,
    )


def concession(failure: Failure) -> dict[str, int | None]:
    """The settings that would satisfy a model which rejected ours."""
    if failure.type.casefold() != "validationexception":
        return {}
    if "temperature" in failure.message.casefold():
        return {"temperature": None}
    limit = re.search(r"maximum tokens.* limit of (\d+)", failure.message)
    return {"max_tokens": int(limit[1])} if limit else {}


def explained(failure: Failure) -> Failure:
    """Bedrock's own words. What will fail on every call is fatal, and says how to mend it."""
    failure = failure.model_copy(update={"message": BOTOCORE_PREAMBLE.sub("", failure.message)})
    if failure.type.startswith("AccessDenied"):
        fix = "Allow bedrock:InvokeModelWithResponseStream on the model, or set judge-model to another."
    elif failure.type == "ResourceNotFoundException" or UNUSABLE_MODEL.search(failure.message):
        fix = "Set judge-model to a model or inference profile of this region that can use tools."
    else:
        return failure
    return failure.model_copy(update={"fatal": True, "message": f"{failure.message.rstrip('.')}. {fix}"})
