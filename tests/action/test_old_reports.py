"""An earlier run's files never stand in for a result, and a baseline is never replaced."""

import json

import pytest
from click.testing import CliRunner

from evalgate.cli.main import main
from evalgate.model.results import Results, RunInfo
from evalgate.reports.write import write_reports
from tests.action.shop import WRONG, answer_with, open_shop

REPORTS = {"results.json", "summary.md", "junit.xml", "report.html"}


def earlier_run(folder, **run):
    write_reports(Results(verdict="pass", run=RunInfo(**run)), folder)


def files_in(folder):
    return {file.name for file in folder.iterdir()}


@pytest.fixture
def command(repo, monkeypatch):
    monkeypatch.chdir(repo.path)
    return lambda *arguments: CliRunner().invoke(main, arguments).exit_code


def test_a_run_against_its_own_output_folder_is_red_twice(job):
    open_shop(job.origin)
    assert job.origin.run().code == 0
    baseline = job.origin.path / "evalgate-results/results.json"
    recorded = baseline.read_bytes()
    answer_with(job.origin, WRONG)

    first = job.origin.run("--baseline", "evalgate-results/results.json")
    job.event("workflow_dispatch", {}, sha="", ref="refs/heads/change")
    second = job.run({"baseline": "evalgate-results"})

    assert (first.code, second.code, baseline.read_bytes()) == (1, 1, recorded), second.text
    assert "1 regression" in second.summary
    assert json.loads((job.origin.path / second.outputs["results"]).read_text())["verdict"] == "fail"


@pytest.mark.parametrize(
    ("settings", "arguments"),
    [
        ("", ["run", "--output-dir", "out", "--shard", "3/2"]),
        ("", ["run", "--no-such-flag", "--output-dir=out"]),
        ("output-dir: out\ntrails: 2", ["run"]),
        ("output-dir: out\nrules: [", ["run"]),
        ("output-dir: out\ntask: shop:answer", ["run", "no-such-cases.json"]),
        ("output-dir: out", ["merge", "no-such-shards"]),
        ("output-dir: out", ["merge", "."]),
    ],
)
def test_bad_input_leaves_no_old_verdict_to_merge(repo, command, settings, arguments):
    earlier_run(repo.path / "out", merged=True)
    repo.write("out/notes.txt", "The user's own")
    repo.write("evalgate.yml", settings)

    assert command(*arguments) == 2
    assert files_in(repo.path / "out") == {"notes.txt"}


@pytest.mark.parametrize(
    ("settings", "arguments"),
    [
        ("", ["run", "--baseline", "evalgate-results", "--shard", "3/2"]),
        ("", ["run", "--basline", "evalgate-results/results.json"]),
        ("baseline: evalgate-results/results.json\nrules: [", ["run"]),
        ("", ["run", "--help"]),
        ("", ["run", "--dry-run"]),
        ("trails: 2", ["merge", "."]),
    ],
)
def test_a_baseline_or_an_input_outlives_a_mistake(repo, command, settings, arguments):
    earlier_run(repo.path / "evalgate-results")
    repo.write("evalgate.yml", settings)

    command(*arguments)

    assert "results.json" in files_in(repo.path / "evalgate-results")


def test_another_tools_files_of_the_same_names_are_kept(repo, command):
    for name in REPORTS:
        repo.write(name, '{"tool": "another"}')

    assert command("run", "--output-dir", ".", "--shard", "3/2") == 2
    assert files_in(repo.path) == REPORTS


def test_the_action_replaces_an_old_green_result_when_its_inputs_are_wrong(job):
    open_shop(job.origin, "shop/")
    job.push()
    earlier_run(job.workspace.path / "shop/evalgate-results")

    step = job.run({"working-directory": "shop", "shard": "3/2"})

    assert step.code == 2
    assert json.loads((job.workspace.path / step.outputs["results"]).read_text())["verdict"] == "error"
