"""AgentCore Evaluations: Evaluate, evaluators and online evaluation configurations.

    service = Evaluations(aws)
    service.judge = lambda asked: {"value": 0.83, "label": "Very Helpful"}

A judge is asked once for the session, for each trace or for each tool call, and returns the members of one
result, or a list of them.
"""

import itertools
import json
from dataclasses import dataclass
from datetime import UTC, datetime

from tests.servers.aws_contract import AwsError, AwsService

ARN = "arn:aws:bedrock-agentcore:us-east-1:111122223333"
PAGE = 7
PROVIDED = {
    "Builtin.Correctness": "TRACE",
    "Builtin.Helpfulness": "TRACE",
    "Builtin.Harmfulness": "TRACE",
    "Builtin.Refusal": "TRACE",
    "Builtin.GoalSuccessRate": "SESSION",
    "Builtin.TrajectoryExactOrderMatch": "SESSION",
    "Builtin.ToolSelectionAccuracy": "TOOL_CALL",
    "Builtin.SkillSelectionAccuracy": "TOOL_CALL",
    "ThirdParty.DeepEval.TaskCompletion": "SESSION",
    "ThirdParty.DeepEval.Toxicity": "TRACE",
}
TARGET_KEYS = {"SESSION": None, "TRACE": "traceIds", "TOOL_CALL": "spanIds"}
TOKENS = {"inputTokens": 100, "outputTokens": 20, "totalTokens": 120}
MONITOR_SUMMARY = (
    *("onlineEvaluationConfigArn", "onlineEvaluationConfigId", "onlineEvaluationConfigName"),
    *("status", "executionStatus", "createdAt", "updatedAt"),
)


@dataclass
class Asked:
    evaluator: str
    context: dict
    documents: list
    """Those of the span, the trace or the session in question."""
    truth: dict

    @property
    def text(self):
        return json.dumps(self.documents, ensure_ascii=False)


def _now():
    return dict.fromkeys(("createdAt", "updatedAt"), datetime.now(UTC))


def _page(key, items, params):
    start = int(params.get("nextToken", 0))
    more = {"nextToken": str(start + PAGE)} if start + PAGE < len(items) else {}
    return {key: items[start : start + PAGE], **more}


def _members(resource, *keys):
    return {key: resource[key] for key in keys}


def _advance(resource, failing):
    """What is being created or updated is seen so once, and is then ready."""
    seen = dict(resource)
    if resource["status"] in ("CREATING", "UPDATING"):
        resource["status"] = "CREATE_FAILED" if failing else "ACTIVE"
    return seen


class Evaluations:
    def __init__(self, loopback, functions=None):
        self.judge = lambda asked: {"value": 1.0, "label": "Good", "explanation": "It is fine."}
        self.asked = []
        self.evaluators = {}
        self.monitors = {}
        self.creation_fails = False
        self._functions = functions
        self._serials = itertools.count(1)
        self.data = AwsService(loopback, "bedrock-agentcore")
        self.data.on("Evaluate", self._evaluate)
        self.control = AwsService(loopback, "bedrock-agentcore-control")
        for operation, handler in {
            "CreateEvaluator": self._create_evaluator,
            "GetEvaluator": self._get_evaluator,
            "ListEvaluators": self._list_evaluators,
            "DeleteEvaluator": self._delete_evaluator,
            "CreateOnlineEvaluationConfig": self._create_monitor,
            "GetOnlineEvaluationConfig": lambda params, _: _advance(
                self._monitor(params), self.creation_fails
            ),
            "ListOnlineEvaluationConfigs": self._list_monitors,
            "UpdateOnlineEvaluationConfig": self._update_monitor,
            "DeleteOnlineEvaluationConfig": self._delete_monitor,
        }.items():
            self.control.on(operation, handler)
        model = {"bedrockEvaluatorModelConfig": {"modelId": "internal"}}
        for name, level in PROVIDED.items():
            self.evaluators[name] = _now() | {
                "evaluatorArn": f"arn:aws:bedrock-agentcore:::evaluator/{name}",
                "evaluatorId": name,
                "evaluatorName": name,
                "evaluatorType": name.partition(".")[0],
                "evaluatorConfig": {"derived": {"baseEvaluatorId": name, "modelConfig": model}},
                "level": level,
                "status": "ACTIVE",
            }

    def add(self, name, level, config, status="ACTIVE"):
        evaluator_id = f"{name}-{next(self._serials):010}"
        self.evaluators[evaluator_id] = _now() | {
            "evaluatorArn": f"{ARN}:evaluator/{evaluator_id}",
            "evaluatorId": evaluator_id,
            "evaluatorName": name,
            "evaluatorType": "CustomCode" if "codeBased" in config else "Custom",
            "evaluatorConfig": config,
            "level": level,
            "status": status,
        }
        return evaluator_id

    @property
    def custom(self):
        return [each for each in self.evaluators.values() if each["evaluatorType"].startswith("Custom")]

    @property
    def requests(self):
        return [call.params for call in self.data.calls("Evaluate")]

    def _evaluator(self, params):
        if params["evaluatorId"] not in self.evaluators:
            raise AwsError("ResourceNotFoundException", f"Evaluator {params['evaluatorId']} not found.")
        return self.evaluators[params["evaluatorId"]]

    def _evaluate(self, params, _):
        evaluator, documents = self._evaluator(params), params["evaluationInput"]["sessionSpans"]
        if not all("scope" in each for each in documents):
            raise AwsError("ValidationException", "A span has no scope.")
        truths = params.get("evaluationReferenceInputs", [])
        if any(
            "expectedResponse" in each and "traceId" not in each["context"]["spanContext"] for each in truths
        ):
            raise AwsError("ValidationException", "expectedResponse needs a traceId.")
        results = []
        for context in self._contexts(evaluator["level"], params.get("evaluationTarget", {}), documents):
            own_truths = [each for each in truths if each["context"]["spanContext"] == context]
            ids = {key: value for key, value in context.items() if key != "sessionId"}
            own = [each for each in documents if ids.items() <= each.items()]
            self.asked.append(
                asked := Asked(evaluator["evaluatorName"], context, own, next(iter(own_truths), {}))
            )
            if "codeBased" in evaluator["evaluatorConfig"]:
                said = [self._call_function(evaluator, context, documents, own_truths)]
            else:
                said = self.judge(asked)
                said = said if isinstance(said, list) else [{"tokenUsage": TOKENS} | said]
            about = _members(evaluator, "evaluatorArn", "evaluatorId", "evaluatorName")
            results += [about | {"context": {"spanContext": context}} | each for each in said]
        return {"evaluationResults": results}

    def _contexts(self, level, target, documents):
        key = TARGET_KEYS[level]
        if list(target) != ([key] if key else []):
            raise AwsError("ValidationException", f"A {level} evaluator takes the target {key}.")
        sessions = {each.get("attributes", {}).get("session.id") for each in documents} - {None}
        if len(sessions) != 1:
            raise AwsError("ValidationException", "The spans must be of one session.")
        session = {"sessionId": sessions.pop()}
        known = {
            each[key[:-1]]: _members(each, "traceId", key[:-1])
            for each in documents
            if key and key[:-1] in each
        }
        if unknown := set(target.get(key, [])) - known.keys():
            raise AwsError("ValidationException", f"{unknown} is not among the spans.")
        return [session | known[each] for each in target[key]] if key else [session]

    def _call_function(self, evaluator, context, documents, truths):
        self.data.require("lambda:InvokeFunction")
        event = _members(evaluator, "evaluatorId", "evaluatorName") | {
            "schemaVersion": "1.0",
            "evaluationLevel": evaluator["level"],
            "evaluationInput": {"sessionSpans": documents},
            "evaluationTarget": {f"{key}s": [value] for key, value in context.items() if key != "sessionId"}
            or None,
            "evaluationReferenceInputs": truths,
        }
        arn = evaluator["evaluatorConfig"]["codeBased"]["lambdaConfig"]["lambdaArn"]
        reply, raised = self._functions.run(arn, json.dumps(event).encode())
        if raised:
            return {"errorCode": "LambdaExecutionError", "errorMessage": reply["errorMessage"]}
        return {key: value for key, value in reply.items() if value is not None}

    def _create_evaluator(self, params, _):
        if any(each["evaluatorName"] == params["evaluatorName"] for each in self.custom):
            raise AwsError("ConflictException", "An evaluator with that name exists.")
        made = self.add(params["evaluatorName"], params["level"], params["evaluatorConfig"], "CREATING")
        return _members(self.evaluators[made], "evaluatorArn", "evaluatorId", "createdAt", "status")

    def _get_evaluator(self, params, _):
        found = _advance(self._evaluator(params), self.creation_fails)
        return found | {"lockedForModification": self._is_locked(found)}

    def _list_evaluators(self, params, _):
        summaries = [
            {key: value for key, value in each.items() if key != "evaluatorConfig"}
            | {"lockedForModification": self._is_locked(each)}
            for each in self.evaluators.values()
        ]
        return _page("evaluators", summaries, params)

    def _is_locked(self, evaluator):
        enabled = [each for each in self.monitors.values() if each["executionStatus"] == "ENABLED"]
        return any(_members(evaluator, "evaluatorId") in each["evaluators"] for each in enabled)

    def _delete_evaluator(self, params, _):
        if self._is_locked(self._evaluator(params)):
            raise AwsError("ConflictException", "An online evaluation configuration uses the evaluator.")
        gone = self.evaluators.pop(params["evaluatorId"])
        return _members(gone, "evaluatorArn", "evaluatorId") | {"status": "DELETING"}

    def _monitor(self, params):
        if params["onlineEvaluationConfigId"] not in self.monitors:
            raise AwsError("ResourceNotFoundException")
        return self.monitors[params["onlineEvaluationConfigId"]]

    def _checked(self, params):
        if "evaluationExecutionRoleArn" in params:
            self.control.require("iam:PassRole")
        for each in params.get("evaluators", []):
            self._evaluator(each)
        return {key: value for key, value in params.items() if key not in ("clientToken", "enableOnCreate")}

    def _create_monitor(self, params, _):
        name = params["onlineEvaluationConfigName"]
        if any(each["onlineEvaluationConfigName"] == name for each in self.monitors.values()):
            raise AwsError("ConflictException", "A configuration with that name exists.")
        # The service indexes the spans and makes the group for results as the caller.
        for action in ("DescribeIndexPolicies", "PutIndexPolicy", "CreateLogGroup"):
            self.control.require(f"logs:{action}")
        monitor_id = f"{name}-{next(self._serials):010}"
        monitor = self._checked(params) | _now()
        self.monitors[monitor_id] = monitor = monitor | {
            "onlineEvaluationConfigArn": f"{ARN}:online-evaluation-config/{monitor_id}",
            "onlineEvaluationConfigId": monitor_id,
            "status": "CREATING",
            "executionStatus": "ENABLED" if params["enableOnCreate"] else "DISABLED",
        }
        return _members(monitor, *MONITOR_SUMMARY[:2], "createdAt", "status", "executionStatus")

    def _list_monitors(self, params, _):
        summaries = [_members(each, *MONITOR_SUMMARY) for each in self.monitors.values()]
        return _page("onlineEvaluationConfigs", summaries, params)

    def _update_monitor(self, params, _):
        monitor = self._monitor(params)
        if monitor["status"] in ("CREATING", "UPDATING"):
            raise AwsError("ConflictException", f"The configuration is {monitor['status']}.")
        monitor |= self._checked(params) | {"status": "UPDATING"}
        return _members(monitor, *MONITOR_SUMMARY[:2], "updatedAt", "status", "executionStatus")

    def _delete_monitor(self, params, _):
        gone = self.monitors.pop(self._monitor(params)["onlineEvaluationConfigId"])
        return _members(gone, *MONITOR_SUMMARY[:2]) | {"status": "DELETING"}
