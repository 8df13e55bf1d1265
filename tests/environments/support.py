"""An agent that answers with what it finds around it, and environments for it to find."""

import io
import sysconfig
import venv
import zipfile

from tests.action.index import wheel

CASES = [{"name": "look", "input": "Look around", "expected_output": "seen"}]
AGENT = """\
import os, shutil, subprocess, sys
{imports}

def sh(command):
    return subprocess.check_output(command, shell=True, text=True).strip()

def answer(case):
    return "seen " + str({expression})
"""


def write_agent(repo, expression, *, imports="", settings="", file="shop.py"):
    repo.write(file, AGENT.format(imports=imports, expression=expression))
    repo.write("evalgate.yml", f"task: {file}:answer\nevaluator: [Contains]\n{settings}")
    repo.write("evals/shop.json", CASES)


def seen(outcome, trials="trials"):
    assert outcome.code == 0, outcome.text
    return outcome.case("look")[trials][0]["output"].removeprefix("seen ")


def seen_by_both(outcome):
    return seen(outcome, "base_trials"), seen(outcome)


def notices(outcome):
    return " ".join(outcome.results["notices"])


def start_change(repo):
    repo.commit("base")
    repo.git("checkout", "-q", "-b", "change")
    repo.write("notes.txt", "a change")


def make_venv(folder, **packages):
    venv.create(folder, symlinks=True)
    (folder / ".gitignore").write_text("*\n")
    for name, version in packages.items():
        with zipfile.ZipFile(io.BytesIO(wheel(name, version))) as archive:
            archive.extractall(sysconfig.get_path("purelib", "venv", vars={"base": str(folder)}))
    return folder
