import pytest

from evalgate.errors import BadInput, CannotEvaluate
from evalgate.git import GitFailed, git
from evalgate.github.event import read_change, refuse_unsafe
from evalgate.settings import Settings
from tests.servers.github import REPOSITORY, REPOSITORY_ID

AGENT = Settings(agent="agent:build")


@pytest.fixture
def branches(repo):
    base = repo.commit()
    repo.git("checkout", "-q", "-b", "change")
    repo.write("app/agent.py", "")
    return base, repo.commit()


def change_of(job, folder="", **variables):
    return read_change(job.environment() | variables, job.workspace.path / folder)


def test_off_github_the_change_comes_from_git(repo, branches):
    change = read_change({}, repo.path)
    assert (change.event, change.commit, change.branch) == ("local", branches[1], "change")


def test_outside_a_repository_there_is_no_commit_and_git_says_why(repo):
    assert read_change({}, repo.path).commit is None
    with pytest.raises(GitFailed, match=r"git rev-parse failed: .*not a git repository"):
        git(repo.path, "rev-parse", "HEAD")


def test_a_pull_request(job, branches):
    job.pull_request(labels=["evalgate:accept"])
    assert change_of(job, "app").model_dump() == {
        "event": "pull_request",
        "trigger": "pull_request",
        "commit": job.variables["GITHUB_SHA"],
        "branch": "change",
        "head_commit": branches[1],
        "head_repository": REPOSITORY,
        "base_branch": "main",
        "event_base_commit": branches[0],
        "pull_request": 7,
        "closed": False,
        "retargeted": False,
        "labels": ["evalgate:accept"],
        "from_fork": False,
        "from_dependabot": False,
        "repository": REPOSITORY,
        "repository_id": REPOSITORY_ID,
        "default_branch": "main",
        "folder": "app/",
        "server_url": "https://github.example",
        "api_url": job.github.url,
        "run_id": 900,
        "workflow_path": ".github/workflows/evals.yml",
    }


def test_the_commit_is_the_one_checked_out_not_the_events(job, branches):
    job.pull_request(merged=False)
    assert change_of(job).commit == branches[1] != job.variables["GITHUB_SHA"]


def test_a_push_names_the_commit_before_unless_the_branch_is_new(job, branches):
    job.push("change")
    change = change_of(job)
    assert (change.event, change.branch, change.event_base_commit) == ("push", "change", branches[0])
    job.push("main")
    assert change_of(job).event_base_commit is None


def test_a_merge_queue_names_its_base_and_its_pull_request(job, branches):
    base, head = branches
    ref = f"refs/heads/gh-readonly-queue/release/2/pr-12-{base}"
    group = {"head_sha": head, "head_ref": ref, "base_sha": base, "base_ref": "refs/heads/release/2"}
    job.event("merge_group", {"merge_group": group}, sha=head, ref=ref)
    change = change_of(job)
    assert (change.pull_request, change.base_branch, change.event_base_commit) == (12, "release/2", base)


def test_a_workflow_run_ignores_the_pull_requests_of_other_repositories(job, branches):
    own = {"id": REPOSITORY_ID, "full_name": REPOSITORY}
    pulls = [{"number": 3, "base": {"repo": {"id": 5}}}, {"number": 7, "base": {"repo": own}}]
    run = {"id": 55, "head_sha": branches[1], "head_repository": own, "pull_requests": pulls}
    job.event("workflow_run", {"workflow_run": run}, sha=branches[0], ref="refs/heads/main")
    change = change_of(job)
    assert (change.pull_request, change.run_id, change.from_fork) == (7, 55, False)


def test_a_damaged_event_file_is_not_taken_for_an_event_without_a_fork(job, branches):
    job.pull_request()
    (job.files / "event.json").write_text("{")
    with pytest.raises(CannotEvaluate, match="the event file cannot be read"):
        change_of(job)


@pytest.mark.parametrize("deleted", [False, True])
def test_a_fork_is_refused_under_pull_request_target(job, branches, deleted):
    job.pull_request(trigger="pull_request_target", fork="visitor/agent")
    if deleted:
        job.github.pulls[7]["head"]["repo"] = None
        job.event("pull_request_target", {"pull_request": job.github.pulls[7]}, sha=branches[0], ref="main")
    with pytest.raises(BadInput, match="refuses to run a fork's code under pull_request_target"):
        refuse_unsafe(change_of(job), AGENT, {})


@pytest.mark.parametrize("details", [{"trigger": "pull_request_target"}, {"fork": "visitor/agent"}])
def test_a_fork_without_privileges_and_a_branch_with_them_both_run(job, branches, details):
    job.pull_request(**details)
    assert refuse_unsafe(change_of(job), AGENT, {}) is None


@pytest.mark.parametrize(
    ("fork", "actor", "words"),
    [("visitor/agent", "visitor", "comes from a fork"), (None, "dependabot[bot]", "Dependabot secrets")],
)
def test_a_run_without_secrets_is_told_so_before_it_calls_a_runtime(
    job, branches, monkeypatch, fork, actor, words
):
    job.pull_request(fork=fork)
    change, runtime = change_of(job, GITHUB_ACTOR=actor), Settings(runtime="shop")
    refuse_unsafe(change, runtime, {"AWS_ACCESS_KEY_ID": "given"})
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(CannotEvaluate, match=f"without AWS credentials.*{words}"):
        refuse_unsafe(change, runtime, {})
