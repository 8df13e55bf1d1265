"""Swarms, graphs and agents used as tools."""

import pytest

from tests.gate.support import Project, add_offline_model, error_of
from tests.repo import Repo

AGENTS = """
    from offline_model import Call, OfflineModel
    from strands import Agent, ToolContext, tool
    from strands.multiagent import GraphBuilder, Swarm

    @tool(context=True)
    def customer(tool_context: ToolContext) -> str:
        "Who is asking."
        return tool_context.agent.state.get("customer")

    def agent(name, *steps, **options):
        steps = iter(steps)
        def step(context):
            chosen = next(steps)
            if isinstance(chosen, Exception):
                raise chosen
            return chosen.format(**context.results) if isinstance(chosen, str) else chosen
        return Agent(name=name, model=OfflineModel(step), callback_handler=None, **options)

    def to(name):
        return Call("handoff_to_agent", {"agent_name": name, "message": "yours"})

    def graph(edges, *nodes):
        builder = GraphBuilder()
        for node in nodes:
            builder.add_node(node, node.name)
        for edge in edges:
            builder.add_edge(*edge)
        return builder.build()

    def delegating(expert):
        @tool
        def consult(question: str) -> str:
            "Asks the expert."
            return str(expert(question)).strip()
        return agent("desk", Call("consult", {"question": "why"}), "desk says {consult}", tools=[consult])

    def build(case):
        denied = ConnectionResetError("the model's endpoint hung up")
        failure, draft = ValueError("failed-node"), agent("a", "draft")
        return {
            "revisit": lambda: Swarm([
                agent("a", to("b"), "a first", Call("customer", {}), "for {customer}", tools=[customer]),
                agent("b", to("a"), "b only"),
            ]),
            "failed-node": lambda: Swarm([agent("a", to("b"), "a first"), agent("b", failure)]),
            "cut-off-node": lambda: Swarm([agent("a", denied)]),
            "line": lambda: graph(["ab"], draft, agent("b", "final")),
            "fork": lambda: graph(["ab", "ac"], draft, agent("c", "from c"), agent("b", "from b")),
            "failed-graph": lambda: graph(["ab"], draft, agent("b", ValueError("no"))),
            "as-tool": lambda: delegating(agent("expert", "because")),
            "cut-off-expert": lambda: delegating(agent("expert", denied)),
        }[case.name]()
"""


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):

    project = Project(Repo(tmp_path_factory.mktemp("multi") / "repo"))
    add_offline_model(project.repo)
    project.agent(AGENTS)
    names = [
        "revisit",
        "failed-node",
        "cut-off-node",
        "line",
        "fork",
        "failed-graph",
        "as-tool",
        "cut-off-expert",
    ]
    project.cases(names, ["Contains"], state='{"customer": "K-7"}')
    return project.run("--agent", "agent:build", "--retries", 0)


def exchange(outcome, name):
    return outcome.case(name)["trials"][0]["transcript"]["exchanges"][0]


def test_swarm_keeps_revisits_and_state_and_answers_with_its_last_node(outcome):
    seen = exchange(outcome, "revisit")

    assert seen["output"] == "for K-7"
    assert seen["agents"] == ["a", "b", "a"]
    assert seen["interactions"] == [
        {"node_name": "a", "dependencies": [], "messages": ["a first"]},
        {"node_name": "b", "dependencies": ["a"], "messages": ["b only"]},
        {"node_name": "a", "dependencies": ["b"], "messages": ["for K-7"]},
    ]


def test_graph_answers_with_its_ends(outcome):
    assert exchange(outcome, "line")["output"] == "final"
    assert exchange(outcome, "line")["interactions"][1]["dependencies"] == ["a"]
    assert exchange(outcome, "fork")["output"] == "from b\n\nfrom c"


def test_agent_used_as_a_tool_is_in_the_chain(outcome):
    seen = exchange(outcome, "as-tool")

    assert (seen["output"], seen["agents"]) == ("desk says because", ["desk", "expert"])
    assert seen["interactions"][1] == {
        "node_name": "expert",
        "dependencies": ["desk"],
        "messages": ["because"],
    }


def test_failed_node_is_an_error_even_when_its_text_would_pass(outcome):
    assert outcome.case("failed-node")["status"] == outcome.case("failed-graph")["status"] == "error"
    assert error_of(outcome, "failed-node")["kind"] == "agent"
    assert 'node "b"' in error_of(outcome, "failed-node")["message"]


def test_node_that_cannot_reach_its_model_is_infrastructure(outcome):
    assert error_of(outcome, "cut-off-node")["kind"] == "infrastructure"
    assert error_of(outcome, "cut-off-expert")["kind"] == "infrastructure"
