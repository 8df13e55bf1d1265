"""Which commit is the base, and the copy from which it is run."""

import base64

import pytest

from evalgate.baselines.pairing import pair_cases
from evalgate.errors import BadInput, CannotEvaluate
from tests.baselines.world import SETTINGS, SUITE, agent, baseline_of, opened, propose, start_project, suite
from tests.repo import Repo
from tests.servers.git_http import serve_git
from tests.servers.github import TOKEN


def snapshot(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()
    }


def test_the_base_is_the_merges_first_parent_and_not_the_events_older_one(repo, job, github):
    opened_on = start_project(repo)
    propose(repo)
    moved_on = repo.commit("somebody else's change")
    job.pull_request()
    github.pulls[7]["base"]["sha"] = opened_on
    job.event("pull_request", {"pull_request": github.pulls[7]}, sha="", ref="refs/pull/7/merge")
    before = snapshot(job.workspace.path)

    info = baseline_of(job).info

    assert (info.kind, info.commit, info.branch) == ("live", moved_on, "main")
    assert snapshot(job.workspace.path) == before


@pytest.mark.parametrize("way", ["api", "fetch", "whole clone"])
def test_with_the_head_checked_out_the_base_is_the_merge_base(repo, job, way):
    start_project(repo)
    propose(repo)
    merged_in = repo.commit("merged into the branch")
    repo.git("switch", "-q", "change")
    repo.git("merge", "-q", "--no-ff", "-m", "catch up", "main")
    repo.git("switch", "-q", "main")
    repo.commit("not merged into the branch")
    job.pull_request(merged=False)
    if way == "whole clone":
        job.workspace.git("fetch", "-q", "--unshallow", "origin")

    assert baseline_of(job, github_token=TOKEN if way == "api" else "").info.commit == merged_in


def test_any_target_branch_and_the_merge_queue_have_their_own_base(repo, job):
    start_project(repo)
    repo.git("switch", "-q", "-c", "release/2")
    release = repo.commit("release")
    head = propose(repo, base="release/2")

    job.pull_request(base="release/2")
    assert (baseline_of(job).info.commit, baseline_of(job).info.branch) == (release, "release/2")

    job.checkout(head)
    group = {"base_sha": release, "head_sha": head, "base_ref": "refs/heads/release/2", "head_ref": ""}
    job.event("merge_group", {"merge_group": group}, sha=head, ref="refs/heads/gh-readonly-queue/x")
    assert (baseline_of(job).info.kind, baseline_of(job).info.commit) == ("live", release)


def test_the_copy_is_whole_and_is_gone_afterwards(repo, tmp_path):
    library = Repo(tmp_path / "library")
    library.write("prompt.txt", "old prompt")
    library.commit()
    repo.write(".gitattributes", "evals export-ignore\n*.py export-ignore\n")
    start_project(repo, folder="apps/bot/")
    repo.git("-c", "protocol.file.allow=always", "submodule", "-q", "add", str(library.path), "vendor")
    repo.commit()
    vendor = Repo(repo.path / "vendor")
    vendor.write("prompt.txt", "new prompt")
    vendor.commit()
    repo.write("apps/bot/agent.py", agent(Peru="Cusco"))
    before = snapshot(repo.path)

    with opened(repo.path / "apps/bot", base="main") as (baseline, cases):
        copy = baseline.target.root
        assert (copy / "agent.py").read_text() == agent()
        assert (copy / "../../vendor/prompt.txt").read_text() == "old prompt"
        assert [each.relation for each in pair_cases(cases, baseline)] == ["same"] * 3

    assert not copy.exists()
    assert snapshot(repo.path) == before


def test_a_clone_without_the_bases_files_fetches_them_elsewhere(repo, tmp_path):
    start_project(repo)
    repo.write("agent.py", agent(Peru="Cusco"))
    repo.commit()
    repo.git("config", "uploadpack.allowFilter", "true")
    repo.git("clone", "-q", "--filter=blob:none", repo.path.as_uri(), str(tmp_path / "clone"))
    before = snapshot(tmp_path / "clone")

    with opened(tmp_path / "clone", base="HEAD~1") as (baseline, _):
        assert (baseline.target.root / "agent.py").read_text() == agent()

    assert snapshot(tmp_path / "clone") == before


@pytest.mark.parametrize("ref", ["main", "origin/main", "HEAD^1", "HEAD~"])
def test_a_shallow_checkout_finds_a_named_base(repo, job, ref):
    base = start_project(repo)
    propose(repo)
    job.pull_request()

    assert baseline_of(job, base=ref).info.commit == base


def test_a_private_repository_is_fetched_with_the_jobs_token(repo, job, github):
    serve_git(github, "/acme/agent", repo.path, TOKEN)
    base = start_project(repo)
    propose(repo)
    job.pull_request()
    job.workspace.git("remote", "set-url", "origin", f"{github.url}/acme/agent")

    # The remote is not on this job's server, so it does not get the token.
    with pytest.raises(CannotEvaluate, match=r"base commit \w{7} cannot be read.*contents: read"):
        baseline_of(job)

    job.variables["GITHUB_SERVER_URL"] = github.url
    assert baseline_of(job).info.commit == base

    secret = base64.b64encode(f"x-access-token:{TOKEN}".encode()).decode()
    job.workspace.git("config", f"http.{github.url}/.extraheader", f"AUTHORIZATION: Basic {secret}")
    assert baseline_of(job).info.commit == baseline_of(job, github_token="").info.commit == base


def test_the_base_runs_its_own_agent_and_install_command(repo):
    start_project(repo, f"{SETTINGS}install: make deps\n")
    repo.write("evalgate.yml", "agent: app:build\nevaluator: [Equals]\n")

    with opened(repo.path, base="main") as (baseline, _):
        assert (baseline.target.info.kind, baseline.target.info.name) == ("task", "agent:answer")


def test_cases_are_new_when_the_base_lacks_their_file_unless_git_ignores_it(repo):
    start_project(repo)
    repo.write(".gitignore", "generated.json\n")
    repo.write("evals/added.json", suite({"Chile": "Santiago"}))
    repo.write("evals/generated.json", suite({"Kenya": "Nairobi"}))
    files = [str(repo.path / SUITE), "evals/added.json", "evals/generated.json"]

    with opened(repo.path, base="main", experiments=files) as (baseline, cases):
        relations = {each.name: each.relation for each in pair_cases(cases, baseline)}

    assert relations == {"France": "same", "Japan": "same", "Peru": "same", "Chile": "new", "Kenya": "same"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"base": "mian"}, '"mian" is not a commit'),
        ({"base": "--all"}, "is not a commit"),
        ({"base_qualifier": "prod"}, "of no runtime"),
        ({"baseline": "reslts.json"}, "reslts.json: No such file"),
        ({"baseline": "artifact"}, "only in GitHub Actions"),
        ({"baseline": "s3://"}, "names no bucket"),
    ],
)
def test_a_base_that_cannot_be_meant_is_bad_input(repo, given, message):
    start_project(repo)

    with pytest.raises(BadInput, match=message), opened(repo.path, **given):
        pass


def test_a_second_endpoint_is_called_as_the_head_is(repo):
    start_project(repo, "url: http://127.0.0.1:8080/invocations\nevaluator: [Equals]\n")

    with opened(repo.path, base_url="http://127.0.0.1:8081/invocations") as (other, _):
        assert (other.target.info.name, other.info.same_deployment) == (
            "http://127.0.0.1:8081/invocations",
            False,
        )
    with opened(repo.path, base_url="http://127.0.0.1:8080/invocations/") as (same, _):
        assert same.info.same_deployment
    with pytest.raises(BadInput, match="base-url"), opened(repo.path, base="main"):
        pass
