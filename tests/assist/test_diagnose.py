import json

import pytest
from strands_evals.types.detector import DiagnosisResult, FailureOutput, RCAOutput

from evalgate.evaluators.strands.session import to_session
from evalgate.model.transcript import Exchange, Transcript
from tests.servers.bedrock import Fault


@pytest.fixture
def session(repo):
    transcript = Transcript(session_id="s-1", exchanges=[Exchange(input="Refund A-17", output="Done.")])
    text = to_session(transcript).model_dump_json()
    repo.write("session.json", text.encode("utf-16"))
    return text


def test_standard_output_holds_only_the_diagnosis(repo, bedrock, session):
    repo.write("evalgate.yml", "judge-model: us.amazon.nova-pro-v1:0\n")

    outcome = repo.evalgate("diagnose", "-", stdin=session)

    found = DiagnosisResult.model_validate_json(outcome.stdout)
    assert (found.session_id, len(found.failures), found.recommendations) == ("s-1", 2, ["Restore the rule."])
    assert (outcome.code, outcome.stderr) == (0, "diagnosis: 2 failure(s), 1 root cause(s)\n")
    assert [call.model for call in bedrock.calls] == ["us.amazon.nova-pro-v1:0"] * 2
    assert "##[" not in outcome.stdout


@pytest.mark.parametrize("flag", ["--model", "--judge-model"])
def test_detect_only_makes_one_call_and_keeps_to_the_confidence(checkout, bedrock, session, flag):
    found = checkout.json(
        "diagnose", "session.json", "--detect-only", "--confidence", "high", flag, "us.other"
    )

    assert found.keys() == FailureOutput.model_fields.keys()
    assert [failure["category"] for failure in found["failures"]] == [["hallucination"]]
    assert [call.model for call in bedrock.calls] == ["us.other"]


def test_rca_only_goes_to_a_file(checkout, bedrock, session):
    outcome = checkout.evalgate("diagnose", "session.json", "--rca-only", "--rich", "-o", "out/causes.json")

    assert (outcome.code, outcome.stdout) == (0, "")
    assert (
        json.loads((checkout.repo.path / "out/causes.json").read_text()).keys()
        == RCAOutput.model_fields.keys()
    )


def test_judges_words_stay_text_in_the_tables(checkout, bedrock, session):
    shown = checkout.evalgate("diagnose", "session.json", "--rich").stdout

    assert all(words in shown for words in ("hallucination", "[red]prompt[/]", "Restore the rule."))
    assert "##[" not in shown


@pytest.mark.parametrize(
    ("answer", "words"),
    [("I would rather not.", "could not be used"), (Fault("AccessDeniedException"), "bedrock:InvokeModel")],
)
def test_judge_that_gives_no_answer_is_not_a_clean_session(checkout, bedrock, session, answer, words):
    bedrock.judge = lambda call: answer

    outcome = checkout.evalgate("diagnose", "session.json")

    assert (outcome.code, outcome.stdout, words in outcome.text) == (3, "", True)


def test_clean_session_has_no_failures(checkout, bedrock, session):
    bedrock.judge = lambda call: '{"errors": []}'

    assert checkout.json("diagnose", "session.json") == {
        "session_id": "s-1",
        "failures": [],
        "root_causes": [],
    }


@pytest.mark.parametrize(
    ("arguments", "stdin", "words"),
    [
        (["absent.json"], None, "absent.json: No such file"),
        (["-"], "{", "standard input: is not a session"),
        (["-"], '{"cases": []}', "traces: Field required"),
        (["-"], '{"session_id": "s", "traces": []}', "no spans"),
        (["-", "--detect-only", "--rca-only"], None, "exclude each other"),
    ],
)
def test_bad_input_costs_no_call(checkout, bedrock, arguments, stdin, words):
    outcome = checkout.evalgate("diagnose", *arguments, stdin=stdin)

    assert (outcome.code, words in outcome.text, bedrock.calls) == (2, True, [])
