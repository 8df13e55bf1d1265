import platform
import socket
import subprocess
import sys

import pytest

from tests.action.index import wheel
from tests.environments.support import notices, seen, write_agent
from tests.repo import Repo
from tests.servers.loopback import Response

VERSION = "__import__('platform').python_version()"


def run(job, inputs=None, env=None):
    job.origin.commit()
    job.push()
    step = job.run({"baseline": "none", "trials": 1} | (inputs or {}), env=env)
    step.output_dir = job.workspace.path / (inputs or {}).get("working-directory", "") / "evalgate-results"
    return step


def test_requirements_above_the_working_directory_are_installed(job, index):
    job.origin.write("requirements.txt", "tariff==1.0")
    write_agent(
        Repo(job.origin.path / "agents/shop"), "sh('python -m tariff') + __import__('tariff').VERSION"
    )
    assert seen(run(job, {"working-directory": "agents/shop"})) == "1.0"


@pytest.mark.parametrize(("requirement", "is_noticed"), [("tariff==1.0", False), ("tariff==9", True)])
def test_an_agent_that_needs_none_of_the_requirements_above_it_still_runs(
    job, index, requirement, is_noticed
):
    job.origin.write("requirements.txt", requirement)
    write_agent(Repo(job.origin.path / "shop"), "sys.prefix", imports="import jmespath")
    step = run(job, {"working-directory": "shop"})
    assert seen(step) == sys.prefix
    assert ("../requirements.txt could not be installed" in notices(step)) == is_noticed


def test_our_own_version_of_python_needs_no_dependency_file(job):
    write_agent(job.origin, "sys.prefix")
    assert seen(run(job, {"python": platform.python_version()})) == sys.prefix


def test_another_version_of_python_needs_no_dependency_file(job):
    asked = subprocess.run(
        f'/usr/bin/python3 -c "print({VERSION})"', shell=True, capture_output=True, text=True
    )
    other = asked.stdout.strip()
    if not other or other == platform.python_version() or int(other.split(".")[1]) < 10:
        pytest.skip("the system has no second Python that can run an agent")
    write_agent(job.origin, VERSION, imports="import strands")
    assert seen(run(job, {"python": other})) == other


def test_a_withheld_token_in_a_requirement_is_named_and_the_advice_works(job, index):
    path = "/private/{}/tariff-1.0-py3-none-any.whl"
    for method in ("GET", "HEAD"):
        index.route(method, path.format("sample-token-4711"), lambda _: Response(wheel("tariff", "1.0")))
    write_agent(job.origin, "__import__('tariff').VERSION")
    job.origin.write("requirements.txt", "-r private.txt")

    job.origin.write("private.txt", f"tariff @ {index.url}{path.format('${GH_TOKEN}')}")
    step = run(job, env={"GH_TOKEN": "sample-token-4711"})
    assert step.code == 2
    assert "uses ${GH_TOKEN}, which evalgate withholds" in step.annotations("error")[0]["message"]

    job.origin.write("private.txt", f"tariff @ {index.url}{path.format('${PACKAGES_TOKEN}')}")
    assert seen(run(job, env={"PACKAGES_TOKEN": "sample-token-4711"})) == "1.0"


@pytest.mark.parametrize("target", ["url", "adk-url"])
def test_a_refused_localhost_mentions_the_container(job, target):
    write_agent(job.origin, "''")
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        step = run(job, {target: f"http://127.0.0.1:{not_listening.getsockname()[1]}", "retries": 0})
    assert step.code == 3
    assert "own container" in step.text
    assert "own container" in step.step_summary


def test_an_evaluator_borrows_the_agents_packages(job, index):
    write_agent(job.origin, "'priced'")
    job.origin.write("requirements.txt", "tariff==1.0")
    job.origin.write(
        "priced.py",
        """
        import tariff
        from strands_evals.evaluators import Evaluator
        from strands_evals.types import EvaluationOutput

        class Priced(Evaluator):
            def evaluate(self, case):
                return [EvaluationOutput(score=1, test_pass=tariff.VERSION == "1.0")]
        """,
    )
    assert seen(run(job, {"custom-evaluator": "priced:Priced", "evaluator": "Priced"})) == "priced"


def test_the_agent_gets_a_home_for_its_caches_when_the_jobs_is_not_there(job, tmp_path):
    write_agent(job.origin, "sh('touch ~/cached && ls ~')")
    assert seen(run(job, env={"HOME": str(tmp_path / "gone"), "TMPDIR": str(tmp_path)})) == "cached"
