import json


def test_validate_counts_cases_and_says_what_would_check_them(repo, aws):
    repo.write(
        "evals/a.csv", "name,question,truth\ncapital,Capital of France?,Paris\nopen,Tell me a story,\n"
    )
    repo.write("evals/b.json", {"cases": [{"input": "Hi"}], "evaluators": [{"evaluator_type": "Mine"}]})
    repo.write(
        "checks.py",
        """
        from strands_evals.evaluators import Evaluator

        print("imported")

        class Mine(Evaluator):
            def evaluate(self, case):
                return []
        """,
    )
    repo.write("agent.py", "raise SystemExit(9)")

    outcome = repo.evalgate(
        "validate", "--json", "--custom-evaluator", "checks:Mine", "--agent", "agent:build"
    )

    assert outcome.code == 0, outcome.text
    found = json.loads(outcome.stdout)
    assert [(it["path"], it["cases"], it["evaluators"], it["unchecked"]) for it in found["suites"]] == [
        ("evals/a.csv", 2, {"Contains": 1}, ["open"]),
        ("evals/b.json", 1, {"Mine": 1}, []),
    ]
    assert "valid: 3 case(s), 2 evaluator(s) [Contains, Mine]" in outcome.stderr
    assert aws.requests == []


def test_validate_reports_evaluators_selectors_and_templates_together(repo):
    repo.write("evals/a.yml", "evaluators:\n  - equals\n  - helpfullness\ncases: [{name: a, input: Hi}]\n")
    repo.write("comment.j2", "{% if %}")

    outcome = repo.evalgate("validate", "--only", "zzz", "--template", "comment.j2")

    assert (outcome.code, outcome.stdout) == (2, "")
    evaluator, selector, template = outcome.stderr.splitlines()
    assert "evals/a.yml:3" in evaluator and "Helpfulness" in evaluator
    assert '"zzz" matches no case' in selector
    assert "comment.j2" in template


def test_validate_refuses_a_rule_that_selects_no_case(repo):
    repo.write("evals/a.json", [{"input": "Hi", "expected_output": "Hello", "category": "safety"}])
    repo.write("evalgate.yml", "rules: [{metric: pass-rate, min: 1, where: {category: safty}}]")
    outcome = repo.evalgate("validate", "--rich")
    assert outcome.code == 2
    assert "safty" in outcome.text
