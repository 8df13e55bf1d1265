import sys

import pytest

from tests.environments.support import make_venv, seen, seen_by_both, start_change, write_agent
from tests.repo import Repo


@pytest.mark.parametrize("place", ["apps/shop/src/.venv", "apps/shop/venv", ".venv"])
def test_the_projects_environment_is_found_from_the_agent_up_to_the_repositorys_top(repo, place):
    app = Repo(repo.path / "apps/shop")
    write_agent(app, "tariff.VERSION", imports="import tariff", file="src/shop.py")
    make_venv(repo.path / place, tariff="1.0")
    repo.commit()
    assert seen(app.run()) == "1.0"


def test_an_environment_above_the_repository_is_not_the_projects(repo):
    write_agent(repo, "sys.prefix")
    make_venv(repo.path.parent / ".venv", tariff="1.0")
    repo.commit()
    assert seen(repo.run()) == sys.prefix


@pytest.mark.parametrize(
    ("variable", "conda_name", "version"),
    [("VIRTUAL_ENV", "", "2.0"), ("CONDA_PREFIX", "shop", "2.0"), ("CONDA_PREFIX", "base", "1.0")],
)
def test_an_active_environment_comes_first_unless_it_is_condas_base(
    repo, tmp_path, variable, conda_name, version
):
    write_agent(repo, "__import__('tariff').VERSION")
    make_venv(repo.path / ".venv", tariff="1.0")
    active = make_venv(tmp_path / "active", tariff="2.0")
    assert seen(repo.run(env={variable: str(active), "CONDA_DEFAULT_ENV": conda_name})) == version


def test_ours_comes_first_when_it_lacks_nothing(repo):
    write_agent(repo, "sys.prefix")
    make_venv(repo.path / ".venv", pydantic="0.1", setuptools="1.0")
    assert seen(repo.run()) == sys.prefix


def test_ours_is_used_when_the_projects_cannot_import_the_agent(repo):
    write_agent(repo, "sys.prefix", imports="import jmespath")
    make_venv(repo.path / ".venv", tariff="1.0")
    assert seen(repo.run()) == sys.prefix


def test_an_environment_from_another_machine_is_passed_over(repo):
    write_agent(repo, "sys.prefix")
    python = make_venv(repo.path / ".venv", tariff="1.0") / "bin/python"
    python.unlink()
    python.symlink_to("/opt/hostedtoolcache/python")
    assert seen(repo.run()) == sys.prefix


def test_a_named_interpreter_is_the_only_one_tried(repo):
    write_agent(repo, "tariff.VERSION", imports="import tariff")
    make_venv(repo.path / ".venv", tariff="1.0")
    outcome = repo.run("--python", sys.executable)
    assert (outcome.code, "tariff" in outcome.text) == (2, True)


def test_the_base_runs_in_the_environment_of_the_users_checkout(repo):
    write_agent(repo, "tariff.VERSION", imports="import tariff")
    make_venv(repo.path / ".venv", tariff="1.0")
    start_change(repo)
    assert seen_by_both(repo.run("--base", "main")) == ("1.0", "1.0")


def test_what_the_agent_starts_finds_its_environment_and_uv(repo):
    probe = "python -c 'import tariff; print(tariff.VERSION)'; echo $VIRTUAL_ENV; uvx --version"
    write_agent(repo, f"sh({probe!r})")
    environment = make_venv(repo.path / ".venv", tariff="1.0")
    version, active, uvx = seen(repo.run(env={"PATH": "/usr/bin:/bin"})).splitlines()
    assert (version, active, uvx.split()[0]) == ("1.0", str(environment), "uvx")


@pytest.mark.parametrize(
    ("late", "is_ours"),
    [
        ("import jmespath", True),
        ("from helpers import late", True),
        ("import jmespath, tariff", False),
        ("try: import jmespath\n    except ImportError: pass", False),
    ],
)
def test_packages_that_are_imported_inside_a_function_count_in_the_choice(repo, late, is_ours):
    write_agent(repo, "sys.prefix", imports=f"def later():\n    {late}")
    repo.write("helpers/late.py", "import jmespath")
    environment = make_venv(repo.path / ".venv", tariff="1.0")
    assert seen(repo.run()) == (sys.prefix if is_ours else str(environment))


def test_a_package_that_is_missing_when_the_agent_is_called_names_the_interpreter(repo):
    write_agent(repo, "__import__('jmespath')")
    environment = make_venv(repo.path / ".venv", tariff="1.0")
    message = repo.run().case("look")["trials"][0]["error"]["message"]
    assert f"{environment}/bin/python" in message
    assert "set `python`" in message
