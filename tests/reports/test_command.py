"""`evalgate report`, and the Strands Evals report that it reads and writes."""

import json
import shlex

import pytest
from strands_evals import Case, Experiment
from strands_evals.evaluators import Equals
from strands_evals.types.evaluation_report import EvaluationReport

from evalgate.model.trial import Score
from evalgate.reports.strands.report import report_json, strands_report
from evalgate.reports.write import write_reports
from tests.reports import samples
from tests.reports.rendered import Rendered
from tests.reports.samples import bad, case, crashed, decided, good, unjudged


@pytest.fixture
def their_report(repo):
    cases = [Case(name=name, input=f"[/red] {name}?", expected_output="yes") for name in ("yes", "no")]
    report = Experiment(cases=cases, evaluators=[Equals()]).run_evaluations(lambda case: case.name)
    report.recommendations = [None, "Say yes."]
    report.to_file(str(repo.path / "theirs.json"))
    return report


def test_the_files_are_rendered_again_from_results_json_alone(repo):
    first, again = repo.path / "evalgate-results", repo.path / "again"
    write_reports(samples.one_regression(), first)
    outcome = repo.evalgate("report", "--output-dir", again)
    assert (outcome.code, outcome.stderr) == (0, "")
    assert "FAIL evalgate: 1 regression" in outcome.text
    for name in ("results.json", "summary.md", "junit.xml", "report.html"):
        assert (again / name).read_text() == (first / name).read_text()


def test_results_are_piped_and_saved_as_a_report_that_the_sdk_loads(repo):
    write_reports(samples.no_baseline(), repo.path / "evalgate-results")
    piped = repo.evalgate("report", "evalgate-results/results.json")
    saved = repo.evalgate("report", "-", "--rich", "-o", "out/report.json", stdin=piped.stdout)
    assert (saved.code, saved.stdout) == (0, "")
    report = EvaluationReport.from_file(str(repo.path / "out/report.json"))
    assert [row["evaluator"] for row in report.cases] == ["OutputEvaluator"] * 12 + ["ToolCalled"] * 12
    assert report.test_passes.count(False) == 2
    assert report.overall_score == pytest.approx(22 / 24)
    assert [
        span["tool_call"]["name"] for span in report.cases[10]["actual_trajectory"]["traces"][0]["spans"][:-1]
    ] == ["lookup_order", "issue_refund"]


def test_the_sdks_own_report_is_shown_and_passed_on_unchanged(repo, their_report):
    assert json.loads(repo.evalgate("report", "theirs.json", "--json").stdout) == their_report.to_dict()
    shown = repo.evalgate("report", "theirs.json", "--rich", "--recommendations").text
    assert "Input: [/red] no?" in shown
    assert "Recommendation: Say yes." in shown
    assert "Overall score 0.50. 1 of 2 rows pass." in shown


def test_rows_open_and_close_on_request(repo, their_report):
    outcome = repo.evalgate("report", "theirs.json", "--interactive", stdin="1\no\nc\nq\n")
    assert [screen.count("Input:") for screen in outcome.stdout.split("q quits")] == [0, 1, 2, 0, 0]
    assert "Say yes." not in outcome.stdout


@pytest.mark.parametrize(
    ("arguments", "stdin", "message"),
    [
        (["absent.json"], "", "absent.json: No such file"),
        (["-"], "", "standard input: is empty"),
        (["-"], "{", "standard input: not valid JSON"),
        (["-"], '{"overall_score": 1}', "damaged at scores"),
    ],
)
def test_a_file_that_cannot_be_read_is_bad_input(repo, arguments, stdin, message):
    outcome = repo.evalgate("report", *arguments, stdin=stdin)
    assert (outcome.code, outcome.stdout) == (2, "")
    assert message in outcome.stderr


def test_errors_and_unchecked_cases_neither_pass_nor_lower_the_score():
    greeting = good()
    greeting.scores["ToolCalled"] = Score(reason="No tool was called.")
    cases = [case("hello", greeting), case("judge", unjudged()), case("crash", crashed()), case("empty", [])]
    report = EvaluationReport.from_dict(strands_report(decided(cases)))
    rows = zip(report.cases, report.test_passes, strict=True)
    assert {row["name"] for row, passed in rows if not passed} == {"judge", "crash", "empty"}
    assert report.overall_score == 1
    assert "Evaluator error: ThrottlingException: Too many requests." in report.reasons


def test_a_row_is_the_mean_of_the_planned_trials():
    report = strands_report(decided([case("one", [good(), good(), bad(), good()])], trials=4))
    assert (report["scores"][0], report["test_passes"][0]) == (0.75, True)


def test_piped_json_holds_no_workflow_command():
    text = report_json({"answer": "###[error]x"})
    assert "##[" not in text
    assert json.loads(text) == {"answer": "###[error]x"}


def test_a_real_comment_shows_the_fields_that_differ_and_its_command_reruns_one_case(repo):
    repo.write("agent.py", "def task(case):\n    return {'output': {'total': int(case.input)}}\n")
    names = ["fine", "it's [the] total*", "it's t total"]
    cases = [{"name": name, "input": str(n), "expected_output": {"total": 0}} for n, name in enumerate(names)]
    repo.write(
        "evals/a.json", {"cases": cases, "evaluators": [{"evaluator_type": "StructuredOutputEvaluator"}]}
    )
    page = Rendered(repo.run("--task", "agent:task").summary)
    assert "total: expected 0, got 1" in page.unfolded
    again = repo.evalgate(*shlex.split(page.blocks[1])[1:])
    assert [each["name"] for each in again.results["cases"]] == [names[1]]

    stopped = Rendered(repo.run("--task", "agent:task", "--max-calls", 1, "--max-workers", 1).summary)
    assert "1 of 3 cases pass, 2 not run." in stopped.unfolded
