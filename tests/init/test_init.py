import json
import subprocess
import sys
from pathlib import Path

import pytest

from evalgate.config.load import load_settings
from evalgate.files.document import parse_document
from evalgate.scaffold.agents import find_agents
from evalgate.scaffold.survey import project_files
from tests.repo import PROJECT

WORKFLOW = ".github/workflows/evalgate.yml"
FACTORY = "from strands import Agent\n\ndef build_agent():\n    return Agent()\n"
COUNTING_MODEL = """
    from strands.models import Model

    class Counting(Model):
        def update_config(self, **config): ...
        def get_config(self): return {}
        def structured_output(self, *arguments, **keywords): ...

        async def stream(self, messages, *arguments, **keywords):
            yield {"messageStart": {"role": "assistant"}}
            yield {"contentBlockDelta": {"delta": {"text": f"Message {len(messages)}"}}}
            yield {"contentBlockStop": {}}
            yield {"messageStop": {"stopReason": "end_turn"}}
    """


def init(repo, *arguments):
    outcome = repo.evalgate("init", "--json", *arguments)
    assert outcome.code == 0, outcome.text
    return json.loads(outcome.stdout)


def workflow(repo):
    return parse_document((repo.path / WORKFLOW).read_bytes(), WORKFLOW).value


def test_init_and_run_give_a_verdict_even_for_an_agent_that_is_built_on_import(repo):
    repo.write("src/shop/__init__.py", "")
    repo.write("src/shop/model.py", COUNTING_MODEL)
    repo.write(
        "src/shop/main.py",
        "from strands import Agent\nfrom .model import Counting\nclerk = Agent(Counting())",
    )
    repo.write("requirements.txt", "strands-agents")

    done = init(repo)
    outcome = repo.run("--processes", "1")

    assert done["wrote"] == ["src/shop/evalgate_agent.py", "evals/starter.yml", "evalgate.yml", WORKFLOW]
    assert "dependencies in requirements.txt" in done["found"]
    assert (outcome.code, outcome.results["verdict"]) == (0, "pass"), outcome.text
    assert [case["trials"][0]["output"] for case in outcome.results["cases"]] == ["Message 1"] * 2


def test_existing_cases_are_used_and_other_data_is_not(repo):
    repo.write("app/agent.py", FACTORY)
    repo.write("tests/my questions.csv", "question,truth\nCapital of France?,Paris\n")
    repo.write("package.json", {"name": "site"})
    repo.write("app/config.yml", "prompt: You are a clerk.")
    repo.write(".venv/cases.json", [{"input": "a", "expected_output": "b"}])

    assert init(repo)["wrote"] == ["evalgate.yml", WORKFLOW]
    settings = load_settings({}, repo.path)
    assert (settings.agent, settings.experiments) == ("app/agent.py:build_agent", ["tests/my questions.csv"])


def test_an_agentcore_project_is_tested_where_it_is_deployed(repo):
    repo.write(".bedrock_agentcore.yaml", "default_agent: shop\nagents: {shop: {name: shop}}")
    repo.write("main.py", "from strands import Agent\nagent = Agent()")
    init(repo)
    assert load_settings({}, repo.path).runtime == "auto"


def test_nothing_is_overwritten(repo):
    repo.write("agent.py", FACTORY)
    mine = {"evalgate.yml": "mine: 1\n", WORKFLOW: "# mine\n", "evals/starter.yml": "broken: [\n"}
    for name, text in mine.items():
        repo.write(name, text)

    done = init(repo)

    assert done["wrote"] == []
    assert done["next"][0].startswith('evalgate.yml:1: unknown setting "mine"')
    assert "Add `agent: agent.py:build_agent` to evalgate.yml." in done["next"]
    assert {name: (repo.path / name).read_text() for name in mine} == mine


def test_without_an_agent_the_files_are_valid_and_the_next_step_is_named(repo):
    assert "No agent was found" in repo.evalgate("init").stdout
    assert repo.evalgate("validate").code == 0


@pytest.mark.parametrize("action", [[], ["--action", f"example/evalgate@{'a' * 40}"]])
def test_the_workflow_passes_the_linters(repo, action):
    init(repo, "--url", "http://localhost:8080/invocations", *action)
    tools = Path(sys.executable).parent
    for linter in (
        ["zizmor", "--offline"],
        ["check-jsonschema", "--builtin-schema", "vendor.github-workflows"],
    ):
        done = subprocess.run(
            [tools / linter[0], *linter[1:], repo.path / WORKFLOW], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr


def test_the_workflow_agrees_with_the_manual_and_is_not_added_beside_the_manuals(repo):
    text = (PROJECT / "docs/workflows.md").read_text().split("```yaml\n")[1].split("```")[0]
    documented = parse_document(text.encode(), "evals.yml").value
    init(repo)
    written = workflow(repo)
    theirs, ours = documented["jobs"]["evals"], written["jobs"]["evals"]
    assert (written["on"], written["permissions"]) == (documented["on"], documented["permissions"])
    assert ours["permissions"] == theirs["permissions"] | {"id-token": "write"}
    assert ours["steps"][-1] | {"uses": ""} == theirs["steps"][-1] | {"uses": ""}

    (repo.path / WORKFLOW).unlink()
    repo.write(".github/workflows/evals.yml", text)
    assert init(repo)["wrote"] == []


def test_in_a_subfolder_the_workflow_goes_to_the_top_and_follows_the_default_branch(repo):
    repo.write("bots/shop/agent.py", FACTORY)
    repo.commit()
    repo.git("branch", "-m", "trunk")
    repo.git("switch", "-q", "-c", "add-evals")

    init(type(repo)(repo.path / "bots/shop"))

    *_, gate, upload = workflow(repo)["jobs"]["evals"]["steps"]
    assert workflow(repo)["on"]["push"] == {"branches": ["trunk"]}
    assert gate["with"] == {"working-directory": "bots/shop"}
    assert upload["with"]["path"] == "bots/shop/evalgate-results/"


@pytest.mark.parametrize(
    ("source", "name", "is_factory"),
    [
        ("async def make(case):\n  it = strands.Agent()\n  return it", "make", True),
        ("def clerk(): return Agent()\ndef team(): return Swarm([clerk()])", "team", True),
        ("def flow():\n  b = GraphBuilder()\n  return b.build()", "flow", True),
        ("def on(model): return Agent(model)\ndef main(): return on('a')", "main", True),
        ("def make() -> Agent: return helpers.assemble()", "make", True),
        ("from strands import Agent as A\ndef make(): return A()", "make", True),
        ("bot = Agent()\ndef get(): return bot\ndef ask(): return bot('Hi')", "bot", False),
        ("def clerk(): return Agent()\nteam = Swarm([clerk()])", "team", False),
        ("def make(): return Agent()\nagent = make()", "make", True),
    ],
)
def test_the_likeliest_agent_is_found_by_reading_the_code(repo, source, name, is_factory):
    repo.write("app.py", f"import strands\n{source}\n")
    repo.write("tests/test_app.py", FACTORY)
    repo.write("examples/demo.py", FACTORY)
    repo.write("broken.py", "import strands\ndef (")
    first, *_ = find_agents(project_files(repo.path), repo.path)
    assert (first.reference, first.is_factory) == (f"app.py:{name}", is_factory)
