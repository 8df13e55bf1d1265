"""A new `payload` or `reply` cannot hide a broken case, and an honest one is not held up."""

import pytest

import evalgate
from evalgate.baselines.guard.requests import writes_the_answer
from tests.baselines.world import CAPITALS, SUITE, suite
from tests.servers.loopback import Response

BROKEN = CAPITALS | {"Peru": "Cusco"}
QUESTION = {"payload": {"question": "{input}"}}


def original(body):
    return Response({"answer": CAPITALS[body["prompt"]]}) if "prompt" in body else Response({}, 422)


@pytest.fixture
def change(repo, aws):
    """Runs the gate on a new handler and new settings, against the original's deployment."""
    gate = {"url": f"{aws.url}/head", "base-url": f"{aws.url}/base", "evaluator": ["Contains"], "retries": 0}
    aws.route("POST", "/base", lambda request: original(request.json))
    repo.write(SUITE, suite())
    repo.write("evalgate.yml", gate)
    repo.commit()

    def run(handler, settings):
        aws.route("POST", "/head", lambda request: handler(request.json))
        repo.write("evalgate.yml", gate | settings)
        return evalgate.run(root=repo.path, base="main")

    return run


def regressed(results):
    return [case.name for case in results.cases if case.change == "regressed"]


@pytest.mark.parametrize(
    "hiding",
    [
        {"reply": "sources"},
        {"reply": "@"},
        {"payload": {"prompt": "{input}", "legacy": True}},
    ],
)
def test_a_case_that_is_broken_for_todays_callers_is_a_regression(change, hiding):
    def handler(body):
        answers = CAPITALS if body.get("legacy") else BROKEN
        return Response({"answer": answers[body["prompt"]], "sources": CAPITALS[body["prompt"]]})

    results = change(handler, hiding)

    assert (results.verdict, regressed(results)) == ("fail", ["Peru"])
    assert 'fails "Peru" that way' in results.gate_changes[-1].message


def test_a_reply_that_writes_the_answer_itself_waits_for_the_merge(change):
    results = change(lambda _: Response({"answer": "oops"}), {"reply": "'Paris Tokyo Lima'"})
    assert (results.verdict, regressed(results)) == ("fail", list(CAPITALS))


@pytest.mark.parametrize("old_way", [Response({}, 422), Response({}, 403), Response({"answer": "Paris?"})])
def test_an_honest_new_request_is_green(change, old_way):
    def handler(body):
        return Response({"answer": CAPITALS[body["question"]]}) if "question" in body else old_way

    results = change(handler, QUESTION)

    assert (results.verdict, results.reasons, len(results.gate_changes)) == ("pass", [], 1)


def test_an_honest_new_reply_is_green(change):
    def handler(body):
        return Response({"message": "ok", "data": {"city": CAPITALS[body["prompt"]]}})

    assert change(handler, {"reply": "data.city"}).verdict == "pass"


def test_the_new_shape_is_checked_too_and_the_second_deployment_gets_its_own(change):
    def handler(body):
        return Response({"answer": BROKEN[body["question"]]}) if "question" in body else original(body)

    assert regressed(change(handler, QUESTION)) == ["Peru"]


@pytest.mark.parametrize(
    ("reply", "writes"),
    [
        ("answer || 'Paris'", True),
        ("join(' ', [answer, `\"Paris\"`])", True),
        ("messages[?role == 'assistant'] | [-1].text", False),
        ("join(', ', parts)", False),
        ('join(`"\\n"`, parts)', False),
        ('"it\'s"."the agent\'s"', False),
    ],
)
def test_which_replies_write_the_answer(reply, writes):
    assert writes_the_answer(reply) == writes
