from tests.servers.bedrock import Fault, ToolUse, verdict

AGENT = '''
    from strands import Agent, tool
    from strands.models import BedrockModel

    @tool
    def lookup(order: str) -> dict:
        """Finds an order in the shop's records."""
        return {"status": "success", "content": [{"text": "first block"}, {"json": {"second": "block"}}]}

    def build():
        return Agent(model=BedrockModel(model_id="the.agent"), tools=[lookup])
'''
CHECKS = """
    from strands_evals.evaluators import Evaluator
    from strands_evals.types import EvaluationOutput

    class Noisy(Evaluator):
        def evaluate(self, data):
            print("a custom evaluator's chatter")
            return [EvaluationOutput(score=1, test_pass=True)]
"""


def agent_and_judge(call):
    if call.model == "the.agent":
        looks_up = "A-17" in call.prompt and len(call.body["messages"]) == 1
        return ToolUse("lookup", {"order": "A-17"}) if looks_up else "Hello"
    if "War and Peace" in call.prompt:
        return Fault("ValidationException", "Input is too long for requested model.")
    return verdict(call)


def test_judges_score_a_real_agent_and_an_overflow_is_an_error_on_its_case(repo, bedrock):
    bedrock.judge = agent_and_judge
    repo.write("agent.py", AGENT)
    repo.write("checks.py", CHECKS)
    evaluators = ["Equals", "FaithfulnessEvaluator", "ToolSelectionAccuracyEvaluator", "Noisy"]
    cases = [
        {"name": "order", "input": "Where is A-17?"},
        {"name": "greeting", "input": "Hi", "expected_output": "Hello"},
        {"name": "long", "input": "Recite War and Peace."},
    ]
    repo.write(
        "evals/shop.json", {"cases": cases, "evaluators": [{"evaluator_type": each} for each in evaluators]}
    )

    run = repo.run(
        "--agent", "agent:build", "--custom-evaluator", "checks:Noisy", "--judge-model", "the.judge"
    )

    assert run.code == 3, run.text
    assert list(run.case("order")["scores"].values()) == [None, 1, 1, 1]
    assert list(run.case("greeting")["scores"].values()) == [1, 1, None, 1]
    assert [case["status"] for case in run.results["cases"]] == ["passed", "passed", "error"]
    assert "Input is too long" in run.summary
    assert "chatter" not in run.stdout
    assert "Traceback" not in run.stderr
    prompts = {call.tool: call.prompt for call in bedrock.calls if "A-17" in call.prompt}
    assert "first block" in prompts["FaithfulnessRating"]
    assert "second" in prompts["FaithfulnessRating"]
    assert "Finds an order in the shop's records." in prompts["ToolSelectionRating"]


def test_a_denied_judge_stops_the_run_and_the_report_opens_with_the_fix(repo, bedrock):
    bedrock.judge = lambda call: Fault("AccessDeniedException", "You don't have access to the model.")
    repo.write("task.py", "def answer(case): return 'Hello'")
    repo.write("evals/many.json", [{"input": f"Question {number}"} for number in range(200)])

    run = repo.run("--task", "task:answer", "--evaluator", "helpfulness")

    assert run.code == 3
    assert "bedrock:InvokeModelWithResponseStream" in run.summary.splitlines()[1]
    assert len(bedrock.calls) < 200


SWARM = """
    from strands import Agent
    from strands.models import BedrockModel
    from strands.multiagent import Swarm

    def build():
        names = ["router", "writer"]
        return Swarm([Agent(name=name, model=BedrockModel(model_id=f"the.{name}")) for name in names])
"""
SWARM_CASES = """
    evaluators:
      - {type: subagent_evaluator, config: {sequence_match_type: exact}}
      - trajectory
      - interactions
      - helpfulness
      - contains
    cases:
      - name: draft
        input: Write a note.
        expected_output: The note
        expected_agents: [router, writer]
        expected_trajectory: [router, writer]
        expected_interactions:
          - {node_name: router, messages: Hands over.}
          - {node_name: writer, dependencies: [router], messages: Writes it.}
"""


def test_a_real_swarm_is_scored_on_its_agents(repo, bedrock):
    def reply(call):
        if call.model == "the.router" and len(call.body["messages"]) == 1:
            return ToolUse("handoff_to_agent", {"agent_name": "writer", "message": "Yours."})
        return {"the.router": "Handed over.", "the.writer": "The note."}.get(call.model) or verdict(call)

    bedrock.judge = reply
    repo.write("agent.py", SWARM)
    repo.write("evals/swarm.yml", SWARM_CASES)

    run = repo.run("--agent", "agent:build")

    assert run.code == 0, run.text
    assert list(run.case("draft")["scores"].values()) == [1] * 5
    prompts = "\n".join(call.prompt for call in bedrock.calls)
    assert "<Trajectory>['router', 'writer']</Trajectory>" in prompts
    assert "<Interaction> Node Name: writer, Depends on ['router']" in prompts
    assert "# Assistant's Response:\nThe note." in prompts
