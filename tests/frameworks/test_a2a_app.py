from tests.gate.support import error_of, statuses

SERVER = """
    from bedrock_agentcore.runtime import serve_a2a
    from strands import Agent, tool
    from strands.multiagent.a2a.executor import StrandsA2AExecutor

    @tool
    def lookup_order(id: str) -> str:
        "Find an order."
        return f"order {id} is late"

    agent = Agent(name="support", description="Helps.", tools=[lookup_order], retry_strategy=None)

    if __name__ == "__main__":
        serve_a2a(StrandsA2AExecutor(agent))
"""


def test_an_a2a_app_is_spoken_to_in_its_protocol_over_several_turns(repo, use):
    use("a2a", shop=False)
    repo.write("main.py", SERVER)
    cases = [
        {"name": "tool", "input": 'CALL lookup_order {"id": "B"}', "expected_output": "order B is late"},
        {"name": "talk", "turns": ["I am Ada", "RECALL"], "expected_output": "I am Ada | RECALL"},
        {"name": "fresh", "input": "RECALL", "expected_output": "RECALL"},
    ]
    repo.write("evals/cases.json", {"cases": cases, "evaluators": ["Equals"]})
    outcome = repo.run("--app", "main.py")
    assert (outcome.code, set(statuses(outcome).values())) == (0, {"passed"}), outcome.text
    [exchange] = outcome.case("tool")["trials"][0]["transcript"]["exchanges"]
    assert [call["name"] for call in exchange["tool_calls"]] == ["lookup_order"]


def test_a_failed_a2a_task_does_not_pass_by_echoing_the_question(repo, use, models):
    use("a2a", shop=False)
    repo.write("main.py", SERVER)
    repo.write("evals/cases.json", [{"name": "paris", "input": "Paris", "expected_contains": ["Paris"]}])
    models.is_down = True
    outcome = repo.run("--app", "main.py", env={"AWS_MAX_ATTEMPTS": "1"})
    assert (outcome.code, error_of(outcome, "paris")["kind"]) == (3, "infrastructure"), outcome.text
