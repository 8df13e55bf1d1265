import shutil
import textwrap
import time

from tests.repo import PROJECT

PREAMBLE = """\
import asyncio, os, sys, time

def note(text):
    with open(os.environ["CALLS"], "a") as calls:
        calls.write(f"{text}\\n")

"""


class Project:
    """A repository with a task, and a record of its calls that is kept outside the repository."""

    def __init__(self, repo):
        self.repo = repo
        self._calls = repo.path.parent / "calls"
        repo.env["CALLS"] = str(self._calls)
        repo.write("evalgate.yml", "task: agent:answer\n")

    def agent(self, source):
        self.repo.write("agent.py", PREAMBLE + textwrap.dedent(source))

    def echo(self, seconds=0):
        self.agent(f"""
            def answer(case):
                note(case.name)
                time.sleep({seconds})
                return case.input
        """)

    def cases(self, names, evaluators=("Equals",), **fields):
        """Each case expects its own name back."""
        names = [f"case-{number}" for number in range(names)] if isinstance(names, int) else names
        cases = [{"name": name, "input": name, "expected_output": name, **fields} for name in names]
        self.repo.write("evals/cases.json", {"cases": cases, "evaluators": list(evaluators)})

    def calls(self):
        return self._calls.read_text().splitlines() if self._calls.exists() else []

    def take_calls(self):
        calls = self.calls()
        self._calls.unlink(missing_ok=True)
        return calls

    def run(self, *arguments, **options):
        return self.repo.run(*arguments, **options)


def statuses(outcome):
    return {case["name"]: case["status"] for case in outcome.results["cases"]}


def error_of(outcome, name):
    return outcome.case(name)["trials"][0]["error"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def copy_example(repo, name):
    ignore = shutil.ignore_patterns("evalgate-results", "__pycache__")
    shutil.copytree(PROJECT / "examples" / name, repo.path, dirs_exist_ok=True, ignore=ignore)


def add_offline_model(repo):
    shutil.copy(PROJECT / "examples/refunds/offline_model.py", repo.path)
