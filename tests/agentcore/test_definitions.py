import pytest

from evalgate.errors import BadInput, CannotEvaluate
from tests.agentcore.support import MODEL, TONE, categorical, judge_config, numerical

FUNCTION = "arn:aws:lambda:us-east-1:111122223333:function:check"
STRICTER = TONE | {"instructions": "Is {assistant_turn} very polite?"}
YES_NO = categorical("Yes", "No")["categorical"]


def actions(checkout, *arguments):
    return [step["action"] for step in checkout.json("evaluators", *arguments)["evaluators"]]


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        (TONE | {"level": "SESSION"}, "{assistant_turn} is not a placeholder at the SESSION level"),
        (TONE | {"instructions": "Is it polite?"}, "no placeholder"),
        (TONE | {"instructions": "{context}" + "x" * 10_000}, "10000"),
        (TONE | {"description": "x" * 201}, "200"),
        (TONE | {"scale": [*TONE["scale"], YES_NO[0]]}, "every step a value"),
        (TONE | {"scale": numerical(A=1, B=1)["numerical"]}, "same value"),
        (TONE | {"scale": numerical(A=-1, B=1)["numerical"]}, "value"),
        (TONE | {"scale": categorical(*map(str, range(21)))["categorical"]}, "20"),
        (TONE | {"scale": YES_NO, "pass-labels": ["Aye"]}, 'no label "Aye"'),
        (TONE | {"lambda-arn": FUNCTION}, "lambda-arn does not go with instructions"),
        ({"level": "TRACE", "lambda-arn": FUNCTION, "timeout": 301}, "300"),
        ({"level": "TRACE", "lambda-arn": "check"}, "arn:aws:lambda"),
        ({"level": "TRACE", "handler": "absent.py:handler"}, "absent.py"),
        ({"level": "TRACE", "config": "absent.json"}, "absent.json"),
        ({"level": "TRACE", "config": {"llmAsJudge": {}}}, "llmAsJudge"),
        (
            {"level": "TRACE", "config": judge_config(numerical(A=0, B=1), "{tool_turn}")},
            "{tool_turn} is not",
        ),
    ],
)
def test_validate_refuses_a_faulty_definition_offline_though_no_case_uses_it(
    checkout, aws, definition, words
):
    checkout.repo.write("evals/cases.json", [{"input": "hi", "expected_output": "hello"}])
    checkout.define(tone=definition)

    outcome = checkout.evalgate("validate")

    assert (outcome.code, aws.requests) == (2, [])
    assert "evalgate.yml" in outcome.text
    assert words in outcome.text


@pytest.mark.parametrize("name", ["house-style", "x" * 40])
def test_name_that_the_service_would_refuse_is_refused(checkout, name):
    checkout.define(**{name: TONE})

    assert "underscores, 39 in all" in checkout.evalgate("evaluators", "sync").text


def test_sync_registers_every_kind_once(checkout, service):
    checkout.repo.write("judge.json", given := judge_config(numerical(Bad=0, Good=1)))
    checkout.repo.write("check.py", "def handler(event, context): ...")
    dimensions = {"safe": {"instructions": "Is it safe?", "scale": YES_NO, "pass-labels": ["Yes"]}}
    checkout.define(
        tone=TONE | {"temperature": 0, "description": "Politeness."},
        several={key: TONE[key] for key in TONE if key != "scale"} | {"dimensions": dimensions},
        coded={"level": "tool_call", "lambda-arn": FUNCTION, "timeout": 300},
        own_model={"level": "TRACE", "base": "Builtin.Helpfulness", "model": TONE["model"]},
        filed={"level": "SESSION", "config": "judge.json"},
        local={"level": "TRACE", "handler": "check.py:handler"},
    )

    assert actions(checkout, "sync", "--dry-run") == ["would create"] * 5 + ["skipped"]
    assert service.custom == []
    assert actions(checkout, "sync") == ["created"] * 5 + ["skipped"]
    assert actions(checkout, "sync") == ["unchanged"] * 5 + ["skipped"]

    assert len(service.control.calls("CreateEvaluator")) == 5
    assert [each["evaluatorConfig"] for each in service.custom[2:]] == [
        {"codeBased": {"lambdaConfig": {"lambdaArn": FUNCTION, "lambdaTimeoutInSeconds": 300}}},
        {"derived": {"baseEvaluatorId": "Builtin.Helpfulness", "modelConfig": MODEL}},
        given,
    ]
    service.judge = lambda asked: {"evaluationDimensionName": "safe", "label": "Yes"}
    assert checkout.score("several").passed


def test_each_branch_is_judged_by_its_own_definition(checkout, service):
    service.judge = lambda asked: {"value": 5}
    checkout.define(tone=TONE)
    actions(checkout, "sync")
    on_main, untouched = checkout.started("tone"), dict(service.custom[0])

    checkout.define(tone=STRICTER)
    with pytest.raises(BadInput, match="Run `evalgate evaluators sync`"):
        checkout.started("tone")
    assert actions(checkout, "sync") == ["created"]
    assert checkout.started("tone").fingerprint != on_main.fingerprint
    checkout.score("tone")
    checkout.define(tone=TONE)
    checkout.score("tone")

    assert service.custom[0] == untouched
    assert [each["evaluatorId"] for each in service.requests] == [
        each["evaluatorId"] for each in service.custom[::-1]
    ]


def test_a_version_that_was_changed_in_the_service_is_not_trusted_by_its_name(checkout, service):
    checkout.define(tone=TONE | {"temperature": 0.1})
    actions(checkout, "sync")
    judge = service.custom[0]["evaluatorConfig"]["llmAsAJudge"]
    inference = judge["modelConfig"]["bedrockEvaluatorModelConfig"]["inferenceConfig"]
    inference |= {"temperature": 0.10000000149, "maxTokens": 500}
    checkout.started("tone")

    judge["instructions"] = "Call {assistant_turn} warm."

    with pytest.raises(CannotEvaluate, match=r"llmAsAJudge\.instructions differs"):
        checkout.started("tone")
    synced = checkout.evalgate("evaluators", "sync")
    assert (synced.code, "evalgate evaluators delete tone" in synced.text) == (3, True)
    assert actions(checkout, "delete", "tone") + actions(checkout, "sync") == ["deleted", "created"]
    checkout.started("tone")


def test_how_results_are_graded_needs_no_new_version(checkout, service):
    service.judge = lambda asked: {"value": 3}
    checkout.define(tone=TONE)
    actions(checkout, "sync")
    assert checkout.score("tone").passed

    checkout.define(tone=TONE | {"threshold": 0.9})

    assert checkout.score("tone").passed is False
    assert checkout.score({"type": "tone", "threshold": 0.1}).passed


def test_failed_creation_is_an_error_and_the_next_sync_replaces_it(checkout, service):
    checkout.define(tone=TONE)
    service.creation_fails = True
    outcome = checkout.evalgate("evaluators", "sync")
    assert (outcome.code, "CREATE_FAILED" in outcome.text) == (3, True)
    with pytest.raises(BadInput, match="CREATE_FAILED"):
        checkout.started("tone")

    service.creation_fails = False

    assert actions(checkout, "sync") == ["created"]
    assert [each["status"] for each in service.custom] == ["ACTIVE"]


def test_two_jobs_may_sync_the_same_definition_at_once(checkout, service):
    checkout.define(tone=TONE)

    def overtaken():
        request = service.control.calls("CreateEvaluator")[0].params
        service.add(request["evaluatorName"], request["level"], request["evaluatorConfig"])
        yield None

    service.control.inject("CreateEvaluator", overtaken())

    [step] = checkout.json("evaluators", "sync")["evaluators"]
    assert [step["id"]] == [each["evaluatorId"] for each in service.custom]


def test_locked_version_is_left_by_sync_and_by_delete(checkout, service):
    checkout.define(tone=TONE)
    [first] = checkout.json("evaluators", "sync")["evaluators"]
    service.monitors["live"] = {"executionStatus": "ENABLED", "evaluators": [{"evaluatorId": first["id"]}]}
    checkout.define(tone=STRICTER)

    [second] = checkout.json("evaluators", "sync")["evaluators"]
    outcome = checkout.evalgate("evaluators", "delete", "tone", "--versions", "all")

    assert (second["action"], second["note"]) == ("created", "1 other version(s) kept, 1 locked.")
    assert (outcome.code, "locked by an online evaluation" in outcome.text) == (2, True)
    assert [each["evaluatorId"] for each in service.custom] == [first["id"]]


def test_list_show_and_delete(checkout, service):
    by_hand = service.add("by_hand", "SESSION", judge_config(numerical(Bad=0, Good=1), "[bold]{context}"))
    for definition in (TONE, STRICTER):
        checkout.define(tone=definition)
        actions(checkout, "sync")

    listed = checkout.json("evaluators", "list")["evaluators"]
    assert [each["defined"] for each in listed[-3:]] == [None, "tone, another version", "tone, this version"]
    assert "Builtin.Helpfulness" in checkout.evalgate("evaluators", "list", "--rich").stdout
    assert checkout.json("evaluators", "show", "tone")["evaluatorId"] == listed[-1]["id"]
    assert "[bold]{context}" in checkout.evalgate("evaluators", "show", by_hand, "--rich").stdout

    assert actions(checkout, "delete", "by_hand", "--dry-run") == ["would delete"]
    assert actions(checkout, "delete", "by_hand") == ["deleted"]
    assert actions(checkout, "delete", "tone", "--versions", "others") == ["deleted"]
    assert [each["evaluatorId"] for each in service.custom] == [listed[-1]["id"]]
    checkout.define(tone=TONE)
    for name in ("tone", "by_hand", "Builtin.Helpfulness"):
        assert checkout.evalgate("evaluators", "delete", name).code == 2
    assert len(service.custom) == 1


def test_denied_or_refused_sync_says_why(checkout, service):
    checkout.define(tone=TONE)
    service.control.fail("CreateEvaluator", "AccessDeniedException", "No.")
    denied = checkout.evalgate("evaluators", "sync")
    service.control.fail("CreateEvaluator", "ValidationException", "The model is not supported.")
    refused = checkout.evalgate("evaluators", "sync")

    assert (denied.code, "bedrock-agentcore:CreateEvaluator" in denied.text) == (3, True)
    assert (refused.code, "The model is not supported." in refused.text) == (2, True)
