"""The verdicts that a user expects of cases that name no evaluator."""

import json
from pathlib import Path

from tests.servers.loopback import Response

ANSWERS = Path(__file__).with_name("answers.json")


def test_an_agent_that_says_its_input_back_gets_the_verdicts_that_a_reader_would_give(repo, aws):
    aws.route("POST", "/invocations", lambda request: Response({"result": request.json["prompt"]}))
    repo.write("evals/answers.json", ANSWERS.read_bytes())

    outcome = repo.run("--url", f"{aws.url}/invocations")

    assert {case["name"]: case["status"] for case in outcome.results["cases"]} == {
        case["name"]: f"{case['metadata']['right']}ed" for case in json.loads(ANSWERS.read_bytes())["cases"]
    }
