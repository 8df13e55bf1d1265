"""The package, installed away from the checkout. Its dependencies come from the real registry."""

import subprocess
import sys

import pytest
from uv import find_uv_bin

from tests.repo import PROJECT


def uv(*arguments):
    done = subprocess.run([find_uv_bin(), *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_gate_and_writes_every_report(source, repo, tmp_path):
    package, environment = f"git+{PROJECT.resolve().as_uri()}", tmp_path / "environment"
    if source == "wheel":
        uv("build", "--wheel", f"--out-dir={tmp_path}", PROJECT)
        [package] = tmp_path.glob("*.whl")
    uv("venv", f"--python={sys.executable}", environment)
    uv("pip", "install", f"--python={environment}", f"-c{PROJECT}/requirements/runtime.txt", package)
    repo.write("shop.py", "def answer(case):\n    return 'Lyon'\n")
    repo.write("evals/cities.json", [{"name": "capital", "input": "Capital?", "expected_output": "Paris"}])

    command = [environment / "bin" / "evalgate", "run", "--task=shop:answer", "--evaluator=Equals"]
    done = subprocess.run(command, cwd=repo.path, capture_output=True, text=True)

    assert done.returncode == 1, done.stderr
    for name in ("results.json", "summary.md", "junit.xml", "report.html"):
        assert "Lyon" in (repo.path / "evalgate-results" / name).read_text()
