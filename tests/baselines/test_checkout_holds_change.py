"""The checkout must hold this open pull request, on its present base."""

import copy
import os

import pytest

from evalgate.errors import BadInput, CannotEvaluate
from tests.baselines.world import agent, baseline_of, propose, start_project
from tests.repo import COMMAND
from tests.servers.github import TOKEN


@pytest.fixture
def main(repo, job):
    """The base commit of an open pull request, which has moved on since the branch began."""
    start_project(repo)
    propose(repo, {"agent.py": agent(Peru="Cusco")})
    repo.write("README.md", "Later")
    commit = repo.commit()
    job.pull_request()
    return commit


def send(job, trigger="pull_request", **payload):
    """The event for the pull request as it is now, over the old checkout."""
    pull = copy.deepcopy(job.github.pulls[7])
    job.event(
        trigger, {"pull_request": pull} | payload, sha=job.variables["GITHUB_SHA"], ref="refs/pull/7/merge"
    )


def branch_from(repo, name, start):
    repo.git("switch", "-q", "-c", name, start)
    commit = repo.commit(name)
    repo.git("switch", "-q", "main")
    return commit


@pytest.mark.parametrize("tip_is_a_merge", [False, True])
def test_the_default_checkout_of_pull_request_target_is_refused(repo, job, main, tip_is_a_merge):
    if tip_is_a_merge:
        branch_from(repo, "other", "main~")
        repo.git("merge", "-q", "-m", "merge", "other")
    job.pull_request(trigger="pull_request_target")
    job.checkout(repo.git("rev-parse", "main"))
    with pytest.raises(BadInput, match=r"does not hold this pull request.*pull_request\.head\.sha"):
        baseline_of(job)

    job.pull_request(trigger="pull_request_target", merged=False)
    assert baseline_of(job).info.commit == repo.git("merge-base", "main", "change")


def test_a_test_merge_of_an_earlier_head_is_refused(repo, job, github, main):
    github.pulls[7]["head"]["sha"] = propose(repo, {"agent.py": agent(Peru="Puno")})
    send(job)
    with pytest.raises(BadInput, match="does not hold this pull request"):
        baseline_of(job)


@pytest.mark.parametrize("trigger", ["merge_group", "workflow_run"])
def test_the_base_branch_is_not_tested_in_place_of_a_queued_or_relayed_change(
    repo, job, github, main, trigger
):
    head = github.pulls[7]["head"]
    run = {"head_sha": head["sha"], "base_sha": main, "head_repository": head["repo"]}
    job.checkout(main)
    job.event(trigger, {trigger: run | {"pull_requests": [{"number": 7}]}}, sha=main, ref="refs/heads/main")
    with pytest.raises(BadInput, match="does not hold this pull request"):
        baseline_of(job)


def test_a_steps_own_commit_or_merge_keeps_the_right_base(repo, job, main):
    job.workspace.commit("formatted")
    assert baseline_of(job).info.commit == main

    repo.git("switch", "-q", "-c", "merged-by-a-step", "change")
    repo.git("merge", "-q", "-m", "merge", "main")
    job.checkout(repo.git("rev-parse", "HEAD"))
    assert baseline_of(job).info.commit == main


@pytest.mark.parametrize("token", [TOKEN, ""], ids=["through the API", "fetched"])
@pytest.mark.parametrize("start", ["main~", "main"], ids=["diverged", "stacked"])
def test_a_retargeted_pull_request_needs_a_new_test_merge(repo, job, github, main, start, token):
    release = branch_from(repo, "release", start)
    github.pulls[7]["base"] |= {"ref": "release", "sha": release}
    send(job, action="edited", changes={"base": {"ref": {"from": "main"}, "sha": {"from": main}}})
    with pytest.raises(BadInput, match=r"base on release.*Push a commit"):
        baseline_of(job, github_token=token)

    job.pull_request(base="release")
    send(job, action="edited", changes={"base": {"ref": {"from": "main"}, "sha": {"from": main}}})
    assert baseline_of(job, github_token=token).info.commit == release


def test_a_rerun_from_before_the_retargeting_is_refused(repo, job, github, main):
    github.pulls[7]["base"] |= {"ref": "release", "sha": branch_from(repo, "release", "main")}
    with pytest.raises(BadInput, match="now targets release"):
        baseline_of(job)


def test_a_base_branch_that_moved_on_is_ordinary_and_a_rewritten_one_is_not(repo, job, github, main):
    github.pulls[7]["base"]["sha"] = repo.commit("moved on")
    send(job, action="labeled")
    assert baseline_of(job).info.commit == main

    repo.git("reset", "-q", "--hard", f"{main}~")
    with pytest.raises(BadInput, match="changed or rewritten"):
        baseline_of(job)


@pytest.mark.parametrize("step", ["action", "command", "merge"])
def test_a_closed_pull_request_runs_nothing_and_keeps_its_comment(job, github, main, step):
    github.add_comment(7, "<!-- evalgate:default -->\nThe last verdict", github.user)
    github.pulls[7]["state"] = "closed"
    job.workspace.write("agent.py", "open('ran', 'w')")
    if step == "command":
        send(job, action="labeled")
        run = job.step([COMMAND, "run"], os.environ | job.environment())
    else:
        run = job.run({"command": "merge"} if step == "merge" else {})

    assert (run.code, run.outputs) == (0, {}), run.text
    assert "closed" in run.step_summary
    assert github.own_comments() == ["<!-- evalgate:default -->\nThe last verdict"]
    assert job.workspace.git("status", "--short") == "M agent.py"


def test_a_rerun_of_a_closed_pull_requests_event_is_not_green_once_it_is_open_again(job, github, main):
    github.pulls[7]["state"] = "closed"
    send(job)
    github.pulls[7]["state"] = "open"
    with pytest.raises(CannotEvaluate, match="while the pull request was closed"):
        baseline_of(job)
