"""A check that changed its meaning since the stored files were written shows no change in the agent."""

import json
import shutil
from pathlib import Path

import pytest

from tests.evaluators.scoring import case, panel
from tests.servers.bedrock import Bedrock
from tests.servers.loopback import Response

V1 = Path(__file__).with_name("v1")
RELEASED = {
    "Contains": "37bc6fbfff233a0e343d0cbc",
    "NotContains": "2c244006163373f71e7d85e2",
    "StartsWith": "ee2dbe57150a536fc54328be",
    "Regex": "d3fba58e373dfe3f609b4332",
    "Rouge1": "4dd4b5043bfcca0b897583ac",
    "Equals": "ff9a4dce1077e64be6186526",
}
"""The fingerprints that the release of format 1 gave these checks, with no options."""


@pytest.fixture
def answers():
    """The agent says each prompt back, apart from these."""
    return {}


@pytest.fixture
def run(repo, aws, answers):
    def answer(request):
        return Response({"result": answers.get(request.json["prompt"], request.json["prompt"])})

    Bedrock(aws)
    aws.route("POST", "/invocations", answer)
    repo.write("evals/cases.yml", (V1 / "cases.yml").read_bytes())
    return lambda *arguments: repo.run("--url", f"{aws.url}/invocations", *arguments)


def contains(trials):
    return {
        (trial["scores"]["Contains"]["fingerprint"], trial["scores"]["Contains"]["passed"])
        for trial in trials
    }


@pytest.mark.parametrize("kind", RELEASED)
def test_only_checks_whose_meaning_changed_have_a_new_fingerprint(kind):
    [check] = panel().for_case(case(kind, output="a", not_contains=["b"], patterns=["c"]))
    assert (check.fingerprint == RELEASED[kind]) is (kind == "Equals")


def test_an_old_baseline_is_scored_again_and_keeps_its_judgements(repo, run, answers):
    # To the release that wrote the file, this answer was as wrong as the one that it replaces.
    answers["Bern"] = "Ba\u00adsel"
    stored = (V1 / "results.json").read_text(encoding="utf-8")
    baseline = repo.write("old.json", stored.replace('"output":"Bern"', '"output":"Ba\u00adsel"').encode())
    assert json.loads(baseline.read_bytes())["cases"][1]["status"] == "failed"

    outcome = run("--baseline", baseline)

    assert outcome.code == 0
    for result in outcome.results["cases"]:
        assert (result["status"], result["change"]) == ("passed", "unchanged")
        assert contains(result["base_trials"]) == contains(result["trials"])
    assert outcome.results["run"]["spending"]["judge_calls"] == 3  # The head's three turns.


def test_a_real_regression_still_shows_against_an_old_baseline(run, answers):
    answers["hello"] = "goodbye"

    outcome = run("--baseline", V1 / "results.json")

    assert outcome.code == 1
    assert [result["change"] for result in outcome.results["cases"]] == ["regressed", "unchanged"]


def test_trials_in_an_old_store_are_scored_by_the_new_checks(repo, run):
    storing = ("--data-store", "store", "--agent-version", "1")
    today = contains(run(*storing).case("greeting")["trials"])
    [written] = repo.path.glob("store/v1/*/*.jsonl")
    shutil.copy(V1 / "store.jsonl", written)

    outcome = run(*storing, "--trials", 3, "--baseline", V1 / "results.json")

    spending, greeting = outcome.results["run"]["spending"], outcome.case("greeting")
    assert (outcome.code, spending["agent_calls"], spending["judge_calls"]) == (0, 0, 0)
    assert contains(greeting["trials"]) == contains(greeting["base_trials"]) == today
    assert today != {(RELEASED["Contains"], True)}
