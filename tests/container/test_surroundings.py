"""What the base needs besides its commit, in a checkout that belongs to the runner's user."""

import hashlib
import os

import pytest

from tests.container.step import give_to_runner, step_command
from tests.repo import Repo
from tests.servers.git_http import serve_git
from tests.servers.github import TOKEN
from tests.servers.loopback import Response

pytestmark = [pytest.mark.container, pytest.mark.timeout(1800)]

FILES = {"ignored": "data/hours.txt", "lfs": "policy.bin", "submodule": "vendor/prompt.txt"}
AGENT = f"def answer(case):\n    return open({FILES!r}[case.input]).read()\n"


def commit_pointer(repo, content):
    oid = hashlib.sha256(content).hexdigest()
    repo.write(
        FILES["lfs"], f"version https://git-lfs.github.com/spec/v1\noid sha256:{oid}\nsize {len(content)}\n"
    )
    repo.commit()


def test_the_base_gets_ignored_files_and_its_own_lfs_objects_and_submodules(job, github, container, tmp_path):
    repo, prompts = job.origin, Repo(tmp_path / "prompts")
    prompts.write("prompt.txt", "right")
    prompts.commit()
    repo.git("init", "-q", "-b", "main")
    repo.git("-c", "protocol.file.allow=always", "submodule", "-q", "add", str(prompts.path), "vendor")
    repo.write(".gitignore", "data/\n")
    repo.write(".gitattributes", "*.bin filter=lfs -text\n")
    repo.write("shop.py", AGENT)
    repo.write("evalgate.yml", "task: shop:answer\nevaluator: [Equals]")
    repo.write(
        "evals/shop.json", [{"name": name, "input": name, "expected_output": "right"} for name in FILES]
    )
    commit_pointer(repo, b"right")
    repo.git("checkout", "-q", "-b", "change")
    prompts.write("prompt.txt", "wrong")
    prompts.commit()
    repo.git("-C", "vendor", "pull", "-q")
    commit_pointer(repo, b"wrong")

    # As actions/checkout leaves it with `lfs` and `submodules`: only the head's objects, and no credentials.
    job.pull_request()
    workspace = job.workspace
    workspace.write(FILES["ignored"], "right")
    workspace.write(FILES["lfs"], b"wrong")
    workspace.git("remote", "set-url", "origin", f"{github.url}/acme/shop")
    workspace.git("clone", "-q", "--depth=1", prompts.path.as_uri(), "vendor")
    workspace.git("-C", "vendor", "remote", "set-url", "origin", "git@127.0.0.1:acme/prompts")
    job.variables["GITHUB_SERVER_URL"] = github.url
    link = {"actions": {"download": {"href": f"{github.url}/object"}}}
    github.route("POST", "/acme/shop.git/info/lfs/objects/batch", lambda _: Response({"objects": [link]}))
    github.route("GET", "/object", lambda _: Response(b"right"))
    serve_git(github, "/acme/shop", repo.path, TOKEN)
    serve_git(github, "/acme/prompts", prompts.path, TOKEN)
    owner = give_to_runner(workspace.path)

    step = job.step(step_command(job, container), os.environ)

    assert step.code == 1, step.text
    changes = {case["name"]: (case["status"], case["change"]) for case in step.results["cases"]}
    broken = ("failed", "regressed")
    assert changes == {"ignored": ("passed", "unchanged"), "lfs": broken, "submodule": broken}
    assert f"not in git, from this checkout: {FILES['ignored']}." in " ".join(step.results["notices"])
    assert {path.lstat().st_uid for path in workspace.path.rglob("*")} == {owner}
