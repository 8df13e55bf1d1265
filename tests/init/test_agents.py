import pytest

from tests.init.command import init, target

STRANDS = "import strands\nfrom strands import Agent, tool\nfrom strands.multiagent import *\n"
HELPER = STRANDS + "agent = Agent()\n@tool\ndef research(topic): return agent(topic)\n"
GRAPH = "from langgraph.graph import StateGraph\nbuilder = StateGraph(dict)\ngraph = builder.compile()\n"
CLERK = "class Clerk:\n  def __init__(self): self.agent = Agent()\n"


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("async def make(case):\n  it = strands.Agent()\n  return it", "make"),
        ("def clerk(): return Agent()\ndef team(): return Swarm([clerk()])", "team"),
        ("def flow():\n  b = GraphBuilder()\n  return b.build()", "flow"),
        ("def on(model): return Agent(model)\ndef main(): return on('a')", "main"),
        ("def make() -> Agent: return helpers.assemble()", "make"),
        ("from strands import Agent as A\ndef make(): return A()", "make"),
        ("bot = Agent()\ndef get(): return bot\ndef ask(): return bot('Hi')", "bot"),
        ("def clerk(): return Agent()\nteam = Swarm([clerk()])", "team"),
        ("def make(): return Agent()\nagent = make()", "make"),
        ("def make(tone=''): return Agent()\nagent = make('curt')", "agent"),
        (
            "def bare(): return Agent()\ndef full():\n  a = bare()\n  a.system_prompt = 'x'\n  return a",
            "full",
        ),
        ("bot = Agent()\nwhile True:\n  bot(input())", "bot"),
        ("bot = Agent()\njudge = Agent()", "bot"),
        (CLERK, "Clerk.agent"),
        (CLERK + "  def chat(self, message): return self.agent(message)", "Clerk.chat"),
        (GRAPH, "graph"),
        ("from langchain.agents import create_agent\nbot = create_agent('m')", "bot"),
        ("import pydantic_ai\nbot = pydantic_ai.Agent('m')", "bot"),
        (
            "import agents\nfaq = agents.Agent()\ndesk = agents.Agent(handoffs=[faq])\n"
            "faq.handoffs += [desk]",
            "desk",
        ),
        (
            "from agents import Agent as A\na = A()\nb = A()\ndesk = A()\n"
            "desk.handoffs = [a, b]\na.handoffs.append(desk)\nb.handoffs.append(desk)",
            "desk",
        ),
        ("from google.adk.agents import LlmAgent\nspare = LlmAgent()\nroot_agent = LlmAgent()", "root_agent"),
    ],
)
def test_the_outermost_agent_is_named(repo, source, name):
    repo.write("app.py", f"{STRANDS}{source}\n")
    repo.write("tests/test_app.py", HELPER)
    repo.write("examples/demo.py", HELPER)
    repo.write("broken.py", "import strands\ndef (")
    init(repo)
    assert target(repo) == {"agent": f"app.py:{name}"}


@pytest.mark.parametrize("place", ["shop/desk/main.py", "scripts/serve.py"])
def test_a_coordinator_is_taken_over_the_helper_that_it_imports(repo, place):
    repo.write("shop/agent.py", HELPER)
    repo.write(place, STRANDS + "from shop.agent import research\ndesk = Agent(tools=[research])")
    done = init(repo)
    assert target(repo) == {"agent": f"{place}:desk"}
    assert done["skipped"] == [f"shop/agent.py:agent: it is part of {place}:desk"]


def test_langgraph_json_names_the_graph_and_its_env_file(repo):
    repo.write("src/old.py", GRAPH)
    repo.write("src/new.py", GRAPH)
    repo.write("local.env", "KEY=1")
    repo.write("langgraph.json", {"graphs": {"shop": "./src/new.py:graph"}, "env": "./local.env"})
    assert "variables in local.env" in init(repo)["found"]
    assert target(repo) == {"agent": "src/new.py:graph"}


def test_of_two_likely_agents_neither_is_set_until_its_line_is_uncommented(repo):
    repo.write("sales.py", STRANDS + "agent = Agent()")
    repo.write("support.py", STRANDS + "agent = Agent()")

    said = repo.evalgate("init").text

    assert "no agent is set. Choose in evalgate.yml: agent: sales.py:agent agent: support.py:agent" in said
    assert repo.run().code == 2
    repo.write("evalgate.yml", (repo.path / "evalgate.yml").read_text().replace("# agent: sa", "agent: sa"))
    assert target(repo) == {"agent": "sales.py:agent"}


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        ({"helper.py": HELPER}, "is behind the tool helper.py:research"),
        ({"a.py": GRAPH, "main.py": "desk = Agent(tools=[a]"}, "main.py may hold the agent"),
        ({"a.py": GRAPH, "main.py": "desk = Agent(" + "'a' + " * 900 + "'a')"}, "main.py may hold the agent"),
        (
            {"a.py": GRAPH, "main.py": "", ".bedrock_agentcore.yaml": "agents: {a: {entrypoint: main.py}}"},
            "names main.py, which does not use a.py:graph",
        ),
    ],
)
def test_an_agent_that_may_be_only_a_helper_is_not_set(repo, files, reason):
    for name, text in files.items():
        repo.write(name, text)
    assert reason in init(repo)["next"][0]
    assert target(repo) == {}


@pytest.mark.parametrize(
    ("source", "caution"),
    [
        ("bot = Agent()\nbot('Hi')", "app.py:5 calls the agent whenever the file is imported"),
        ("import flask\nbot = Agent()\napp = flask.Flask('a')\napp.run()", "app.py:7 starts a server"),
        (
            CLERK + "  def ask(self, query):\n    try: return self.agent(query)\n"
            "    except Exception as e: return str(e)",
            "app.py:8 answers with an exception's text",
        ),
        (
            CLERK + "  def ask(self, query): return self.agent(query)\n"
            "  def stream(self, query): yield self.agent(query)\ndef serve(it): Clerk().stream(it)",
            "The project calls stream(), and evalgate calls ask()",
        ),
    ],
)
def test_what_would_spoil_the_first_run_is_pointed_out(repo, source, caution):
    repo.write("app.py", STRANDS + source)
    assert any(caution in step for step in init(repo)["next"])


def test_none_of_the_users_code_is_run(repo):
    repo.write("app.py", STRANDS + "open('ran', 'w')\nbot = Agent()")
    init(repo)
    assert not (repo.path / "ran").exists()


CHAT = "bot = Agent()\ndef chat(message): return str(bot(message))\n"
MAIN = "if __name__ == '__main__':\n  "


@pytest.mark.parametrize(
    ("source", "call"),
    [
        (CHAT + MAIN + "while True: print(chat(input()))", "chat(message=case.input)"),
        (CHAT, "chat(message=case.input)"),
        (CHAT + "def safe(text): return chat(text[:99])\n" + MAIN + "safe(input())", "safe(text=case.input)"),
        (CHAT + "def spare(text): return bot(text)\n" + MAIN + "chat(input())", "chat(message=case.input)"),
        (CHAT + "@app.post('/')\ndef route(body): return chat(body.text)", "chat(message=case.input)"),
        (
            CLERK + "  def ask(self, q): return self.agent(q)\ndef chat(q): return Clerk().ask(q)",
            "chat(q=case",
        ),
        (
            "bot = Agent()\ndef chat(agent, query): return agent(query)\n" + MAIN + "chat(bot, input())",
            "chat(agent=..., query=case.input)",
        ),
    ],
)
def test_a_function_that_takes_the_message_before_the_agent_is_what_runs(repo, source, call):
    repo.write("app.py", STRANDS + source)
    init(repo)
    assert target(repo) == {"task": "evalgate_task.py:answer"}
    assert f"return {call}" in (repo.path / "evalgate_task.py").read_text()


@pytest.mark.parametrize(
    ("source", "step", "named"),
    [
        (CHAT + "def translate(text): return bot(text)", "app.py:chat and app.py:translate each take", {}),
        (
            "bot = Agent()\ndef show(text): print(bot(text))",
            "app.py:show also calls",
            {"agent": "app.py:bot"},
        ),
        (CHAT + MAIN + "bot(input())", "app.py:chat also calls", {"agent": "app.py:bot"}),
    ],
)
def test_a_function_round_the_agent_that_is_not_run_is_named(repo, source, step, named):
    repo.write("app.py", STRANDS + source)
    assert any(step in each for each in init(repo)["next"])
    assert target(repo) == named
