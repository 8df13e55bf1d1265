import json

import pytest

from tests.agentcore.support import Checkout
from tests.servers.bedrock import Bedrock, ToolUse, verdict

DETECTED = {
    "errors": [
        {
            "location": "span-1",
            "category": ["hallucination"],
            "confidence": ["high"],
            "evidence": ["Made up."],
        },
        {"location": "span-2", "category": ["verbosity"], "confidence": ["low"], "evidence": ["Long."]},
    ]
}


def assistant(call):
    """Answers the SDK's detectors and its generator."""
    if call.tool == "RCAStructuredOutput":
        [cause] = verdict(call)["root_causes"]
        cause["Root Cause Explanation"] = "The [red]prompt[/] lost a rule.\n::error::x ##[error]y"
        cause["Fix Recommendation"]["Recommendation"] = "Restore the rule."
        return {"root_causes": [cause]}
    if "_Case" in call.tools:
        return ToolUse("_Case", {"name": "refund", "input": "Refund A-17, señor", "expected_output": "No."})
    if call.tool:
        return verdict(call)
    return "A new rubric." if "rubric" in call.system.lower() else json.dumps(DETECTED)


@pytest.fixture
def bedrock(aws):
    return Bedrock(aws, assistant)


@pytest.fixture
def checkout(repo, monkeypatch):
    monkeypatch.chdir(repo.path)
    return Checkout(repo)
