"""The base runs its own code and none of the head's, in the head's surroundings."""

import hashlib
import shutil
import venv

import pytest

from tests.baselines.world import opened, propose
from tests.repo import Repo
from tests.servers.git_http import serve_git
from tests.servers.github import TOKEN
from tests.servers.loopback import Response

ECHO, OOPS = "def reply(text): return text\n", "def reply(text): return 'oops'\n"
SERVER = "import sys\nfrom shop.core import reply\ndef main(): print(reply(sys.argv[1]), end='')\n"
STARTS = """
    import os, subprocess, sys
    def answer(case):
        # Like an MCP client, which passes on little but PATH.
        return subprocess.check_output([{command}, case.input], env={{"PATH": os.environ["PATH"]}}, text=True)
"""
IMPORTS = "from shop.core import reply\ndef answer(case): return reply(case.input)\n"
LFS_POINTER = "version https://git-lfs.github.com/spec/v1\noid sha256:{}\nsize {}\n"


def start(repo, agent, ignored=".venv\n"):
    repo.write("agent.py", agent)
    repo.write("evalgate.yml", "task: agent:answer\nevaluator: [Equals]\n")
    repo.write(
        "evals/cases.json", [{"name": it, "input": it, "expected_output": it} for it in ("one", "two")]
    )
    repo.write(".gitignore", ignored)
    repo.commit()


def assert_regressed(run):
    assert (run.code, run.results["summary"]["regressions"]) == (1, 2), run.text


def assert_refused(run, words):
    [reason] = [each for each in run.results["reasons"] if each["effect"] != "warn"]
    assert (run.code, reason["kind"], words in reason["message"]) == (3, "untrusted-base", True), run.text


def library(repo):
    repo.write("lib/pyproject.toml", '[project]\nname = "shop"\nversion = "1"\n')
    repo.write("lib/shop/__init__.py", "")
    repo.write("lib/shop/core.py", ECHO)
    repo.write("lib/shop/server.py", f"{SERVER}if __name__ == '__main__': main()\n")


def install(repo, way):
    """What pip leaves in `.venv` for each way of installing `lib`."""
    venv.create(repo.path / ".venv", symlinks=True)
    [packages], project = repo.path.glob(".venv/lib/*/site-packages"), repo.path / "lib"
    files = []
    if way == "path":
        (packages / "shop.pth").write_text(f"{project}\n")
    elif way == "finder":
        finder = f"""
            import importlib.util, sys
            class Finder:
                def find_spec(name, path=None, target=None):
                    if name == "shop":
                        return importlib.util.spec_from_file_location(name, "{project}/shop/__init__.py")
            sys.meta_path.append(Finder)
        """
        repo.write(packages / "shop_finder.py", finder)
        (packages / "shop.pth").write_text("import shop_finder\n")
    else:
        shutil.copytree(project / "shop", packages / "shop")
        if way == "compiled":
            (packages / "shop/_speedups.so").touch()
        files = [file.relative_to(packages) for file in (packages / "shop").iterdir()]
    repo.write(packages / "shop-1.dist-info/METADATA", "Name: shop\nVersion: 1\n")
    repo.write(packages / "shop-1.dist-info/RECORD", "".join(f"{file},,\n" for file in files))
    if way != "anonymous wheel":
        origin = {"url": project.as_uri(), "dir_info": {"editable": way in ("path", "finder")}}
        repo.write(packages / "shop-1.dist-info/direct_url.json", origin)
    script = f"#!{repo.path}/.venv/bin/python\nfrom shop.server import main\nmain()\n"
    repo.write(".venv/bin/shop-server", script).chmod(0o755)


@pytest.mark.parametrize(
    ("way", "command"),
    [
        ("path", '"python", "-m", "shop.server"'),
        ("path", '".venv/bin/shop-server"'),
        ("finder", 'sys.executable, "-m", "shop.server"'),
        ("finder", None),
        ("wheel", '"shop-server"'),
        ("anonymous wheel", None),
    ],
)
def test_an_install_of_the_head_does_not_reach_the_base_or_its_subprocesses(repo, way, command):
    library(repo)
    start(repo, STARTS.format(command=command) if command else IMPORTS)
    repo.write("lib/shop/core.py", OOPS)
    install(repo, way)
    assert_regressed(repo.run("--base", "main"))


def test_a_stale_install_hides_no_change(repo):
    library(repo)
    start(repo, STARTS.format(command='"shop-server"'))
    install(repo, "wheel")
    repo.write("lib/shop/core.py", OOPS)
    run = repo.run("--base", "main")
    assert_regressed(run)
    assert "The installed shop is older" in run.summary


def test_a_compiled_install_of_the_head_is_refused(repo):
    library(repo)
    start(repo, IMPORTS)
    repo.write("lib/shop/core.py", OOPS)
    install(repo, "compiled")
    assert_refused(repo.run("--base", "main", "--python", ".venv/bin/python"), "package shop")


def reads(expression):
    return f"import os, subprocess\ndef answer(case): return {expression}.strip() or case.input\n"


@pytest.mark.parametrize("variable", ["GITHUB_WORKSPACE", "PROMPTS"])
def test_a_path_from_the_environment_leads_to_the_bases_own_file(repo, variable):
    repo.write("prompt.txt", "\n")
    start(repo, reads(f'open(os.environ["{variable}"] + "/prompt.txt").read()'))
    repo.write("prompt.txt", "oops")
    (link := repo.path.with_name("link")).symlink_to(repo.path)
    assert_regressed(
        repo.run("--base", "main", env={"GITHUB_WORKSPACE": str(repo.path), "PROMPTS": str(link)})
    )


@pytest.mark.parametrize(
    "expression", ['open("{}/prompt.txt").read()', 'subprocess.getoutput("cat {}/prompt.txt")']
)
def test_a_base_that_reaches_into_the_checkout_is_refused_and_not_stored(repo, expression):
    repo.write("prompt.txt", "\n")
    start(repo, reads(expression.format(repo.path)), "store\n")
    repo.write("prompt.txt", "oops")
    for _ in range(2):
        assert_refused(repo.run("--base", "main", "--data-store", "store"), "this change's prompt.txt")


def test_the_base_gets_ignored_data_and_its_neighbours_and_changes_none_of_them(repo):
    agent = """
        import pathlib, sqlite3
        from reply import reply
        def answer(case):
            assert pathlib.Path(".env").read_text() + pathlib.Path("../near.txt").read_text() == "A=1near"
            with sqlite3.connect("data/orders.db", timeout=60) as orders:
                orders.execute("create table if not exists seen (side)")
                orders.execute("insert into seen values (?)", [reply("base")])
            return reply(case.input)
    """
    repo.write("reply.py", ECHO)
    start(repo, agent, "data/\n")
    for name, text in {
        ".env": "A=1",
        "data/orders.db": "",
        "data/unused.txt": "",
        "../near.txt": "near",
    }.items():
        repo.write(name, text)
    repo.write("reply.py", OOPS)

    run = repo.run("--base", "main")

    assert_regressed(run)
    assert "from this checkout: .env, data/orders.db." in " ".join(run.results["notices"])
    assert b"base" not in (repo.path / "data/orders.db").read_bytes()


def test_the_base_may_not_write_into_the_checkout(repo):
    writes = f"from reply import reply\nopen('{repo.path}/log.txt', 'a').write(reply('base'))\n"
    repo.write("reply.py", ECHO)
    start(repo, f"{writes}def answer(case): return reply(case.input)\n")
    repo.write("reply.py", OOPS)
    assert_refused(repo.run("--base", "main"), "tried to change your log.txt")
    assert "base" not in (repo.path / "log.txt").read_text()


def test_the_heads_built_code_is_not_lent(repo):
    start(repo, "from generated import reply\ndef answer(case): return reply(case.input)\n", "generated.py\n")
    repo.write("generated.py", OOPS)
    run = repo.run("--base", "main")
    assert run.code != 0
    assert "may be built from this change: generated.py" in run.results["baseline"]["absence"]


def commit_lfs_file(repo, content):
    oid = hashlib.sha256(content).hexdigest()
    repo.write(".gitattributes", "*.bin filter=lfs\n")
    repo.write("prompt.bin", LFS_POINTER.format(oid, len(content)))
    start(repo, reads('open("prompt.bin").read()'))
    return oid


@pytest.mark.parametrize("where", ["the checkout", "git's store", "the server", "nowhere"])
def test_the_base_gets_its_lfs_objects(repo, aws, where):
    oid = commit_lfs_file(repo, b"old")
    repo.write("prompt.bin", b"old" if where == "the checkout" else b"new")
    if where == "git's store":
        repo.write(f".git/lfs/objects/{oid[:2]}/{oid[2:4]}/{oid}", b"old")

    def batch(request):
        assert request.headers["Accept"] == "application/vnd.git-lfs+json"
        assert request.json["objects"] == [{"oid": oid, "size": 3}]
        link = {"href": f"{aws.url}/object", "header": {"X-Ticket": "1"}}
        found = {"actions": {"download": link}} if where == "the server" else {"error": {"code": 404}}
        is_allowed = request.headers["Authorization"] == "Basic kept"
        return Response({"objects": [{"oid": oid} | found]}) if is_allowed else Response({}, 401)

    aws.route("POST", "/shop.git/info/lfs/objects/batch", batch)
    aws.route("GET", "/object", lambda request: Response(b"old" if request.headers["X-Ticket"] else b""))
    repo.git("remote", "add", "origin", f"{aws.url}/shop")
    repo.git("config", f"http.{aws.url}/.extraheader", "AUTHORIZATION: Basic kept")

    if where == "nowhere":
        assert_refused(repo.run("--base", "main"), "git lfs fetch")
    else:
        with opened(repo.path, base="main") as (baseline, _):
            assert (baseline.target.root / "prompt.bin").read_bytes() == b"old"


def test_a_bumped_submodule_with_an_ssh_address_is_fetched_with_the_token(repo, tmp_path, job, github):
    prompts = Repo(tmp_path / "prompts")
    prompts.write("prompt.txt", "\n")
    prompts.commit()
    repo.git("init", "-q", "-b", "main")
    repo.git("-c", "protocol.file.allow=always", "submodule", "-q", "add", str(prompts.path), "vendor")
    start(repo, reads('open("vendor/prompt.txt").read()'))
    prompts.write("prompt.txt", "oops")
    prompts.commit()
    repo.git("-C", "vendor", "pull", "-q")
    propose(repo)
    job.pull_request()
    job.workspace.git("clone", "-q", "--depth=1", prompts.path.as_uri(), "vendor")
    job.workspace.git("-C", "vendor", "remote", "set-url", "origin", "git@127.0.0.1:acme/prompts")
    job.variables["GITHUB_SERVER_URL"] = github.url

    assert_refused(job.run(), "submodule vendor could not be fetched")

    serve_git(github, "/acme/prompts", prompts.path, TOKEN)
    assert_regressed(job.run())
