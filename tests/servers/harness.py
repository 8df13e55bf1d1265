"""An AgentCore harness and its control plane. `answer(params)` gives the events of each reply."""

from tests.servers.aws_contract import AwsError, AwsService
from tests.servers.runtime import CREATED, RUNTIMES

HARNESSES = "arn:aws:bedrock-agentcore:us-east-1:123456789012:harness"
USAGE = {"inputTokens": 100, "outputTokens": 20, "totalTokens": 120}
DATES = {"createdAt": CREATED, "updatedAt": CREATED}


def message(role, blocks, stop_reason):
    """Each block is its start, or None, and its delta."""
    events = [{"messageStart": {"role": role}}]
    for index, (start, delta) in enumerate(blocks):
        at = {"contentBlockIndex": index}
        events += [{"contentBlockStart": at | {"start": start}}] if start else []
        events += [{"contentBlockDelta": at | {"delta": delta}}, {"contentBlockStop": at}]
    events.append({"messageStop": {"stopReason": stop_reason}})
    return events + [{"metadata": {"usage": USAGE, "metrics": {"latencyMs": 1}}}] * (role == "assistant")


def says(text, stop_reason="end_turn"):
    return message("assistant", [(None, {"text": text})], stop_reason)


def calls(*names):
    blocks = [
        ({"toolUse": {"toolUseId": it, "name": it}}, {"toolUse": {"input": '{"id": "B"}'}}) for it in names
    ]
    return message("assistant", [(None, {"text": "Let me look."}), *blocks], "tool_use")


def returns(name, text, status="success"):
    block = {"toolResult": {"toolUseId": name, "status": status}}, {"toolResult": [{"text": text}]}
    return message("user", [block], "tool_result")


class Harness:
    def __init__(self, aws, name="shop"):
        self.name, self.id = name, f"{name}-AbCdE12345"
        self.arn = f"{HARNESSES}/{self.id}"
        self.runtime_id = f"harness_{name}-FgHiJ67890"
        self.endpoints = {"DEFAULT": "1"}
        """The live version of each."""
        self.statuses = []
        """What the endpoint reports, one for each look, before it is READY."""
        self.answer = lambda params: says("We have 4 kettles.")
        self.open_sessions = set()
        self.data = AwsService(aws, "bedrock-agentcore")
        self.data.on("InvokeHarness", self._invoke)
        self.data.on("StopRuntimeSession", self._stop)
        self.control = AwsService(aws, "bedrock-agentcore-control")
        self.control.on("ListHarnesses", lambda *_: {"harnesses": [self._summary()]})
        self.control.on("GetHarness", self._get)
        self.control.on("GetHarnessEndpoint", self._endpoint)

    @property
    def invocations(self):
        return self.data.calls("InvokeHarness")

    def log_group(self, endpoint="DEFAULT"):
        return f"/aws/bedrock-agentcore/runtimes/{self.runtime_id}-{endpoint}"

    def _find(self, arn, endpoint):
        if arn != self.arn or endpoint not in self.endpoints:
            raise AwsError("ResourceNotFoundException", "No such harness or endpoint")

    def _invoke(self, params, request):
        self._find(params["harnessArn"], params.get("qualifier", "DEFAULT"))
        if not request.headers["Authorization"].startswith("Bearer "):
            self.data.require("bedrock-agentcore:InvokeAgentRuntime")
        self.open_sessions.add(params["runtimeSessionId"])
        return {"stream": list(self.answer(params))}

    def _stop(self, params, _):
        self._find(params["agentRuntimeArn"], params.get("qualifier", "DEFAULT"))
        self.open_sessions.discard(params["runtimeSessionId"])
        return {}

    def _summary(self):
        return {"harnessId": self.id, "harnessName": self.name, "arn": self.arn, "status": "READY"} | DATES

    def _get(self, params, _):
        self._find(f"{HARNESSES}/{params['harnessId']}", next(iter(self.endpoints)))
        runtime = {
            "agentRuntimeArn": f"{RUNTIMES}/{self.runtime_id}",
            "agentRuntimeName": f"harness_{self.name}",
            "agentRuntimeId": self.runtime_id,
            "lifecycleConfiguration": {},
            "networkConfiguration": {"networkMode": "PUBLIC"},
        }
        configuration = {
            "executionRoleArn": "arn:aws:iam::123456789012:role/shop",
            "model": {"bedrockModelConfig": {"modelId": "us.anthropic.claude-sonnet-4-6"}},
            "truncation": {"strategy": "none"},
            "environment": {"agentCoreRuntimeEnvironment": runtime},
        }
        lists = {name: [] for name in ("systemPrompt", "tools", "skills", "allowedTools")}
        return {"harness": self._summary() | configuration | lists}

    def _endpoint(self, params, _):
        name = params["endpointName"]
        self._find(f"{HARNESSES}/{params['harnessId']}", name)
        status = self.statuses.pop(0) if self.statuses else "READY"
        own = {"endpointName": name, "arn": f"{self.arn}/harness-endpoint/{name}", "status": status}
        version = self.endpoints[name] if status == "READY" else "1"
        return {"endpoint": self._summary() | own | {"liveVersion": version}}
