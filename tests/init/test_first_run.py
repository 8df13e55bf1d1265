"""`init`, then `run`, with nothing edited in between."""

import pytest

from tests.init.command import init

MODEL = """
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
START = "from strands import Agent\nfrom .model import Counting\n"
MODULE_LEVEL = "clerk = Agent(Counting())"
CLASS = """
class Clerk:
    def __init__(self):
        self.agent = Agent(Counting())

    def chat(self, message, session_id):
        try:
            return self.agent(message)
        except Exception as error:
            return f"Error: {error}"
"""
APP = """
from bedrock_agentcore.runtime import BedrockAgentCoreApp

app = BedrockAgentCoreApp()

@app.entrypoint
def invoke(payload):
    return str(Agent(Counting())(payload["question"]))

app.run()
"""
CHAT_LOOP = MODULE_LEVEL + "\ndef chat(message): return str(clerk(message))\nwhile True: print(chat(input()))"
INSIDE_A_FUNCTION = "def reply(question):\n    return str(Agent(Counting())(question))"


def write_project(repo, source):
    repo.write("src/shop/__init__.py", "")
    repo.write("src/shop/model.py", MODEL)
    repo.write("src/shop/main.py", START + source)
    repo.commit()
    repo.git("switch", "-q", "-c", "change")


@pytest.mark.parametrize(
    "source", [MODULE_LEVEL, CLASS, APP, CHAT_LOOP], ids=["module-level", "class", "app", "chat loop"]
)
def test_a_working_agent_passes_and_a_breaking_change_is_a_regression(repo, source):
    write_project(repo, source)
    init(repo)

    working = repo.run()
    assert working.code == 0, working.text
    assert [case["trials"][0]["output"].strip() for case in working.results["cases"]] == ["Message 1"] * 2

    repo.write("src/shop/model.py", MODEL.replace("Message {len(messages)}", "?"))
    broken = repo.run("--base", "main")
    assert broken.code == 1, broken.text
    assert "regress" in broken.text


def test_an_error_that_the_code_turns_into_an_answer_does_not_pass(repo):
    write_project(repo, CLASS.replace("self.agent(message)", "self.agent(1 / 0)"))
    init(repo)
    assert repo.run().code in (1, 3)


def test_a_whole_task_calls_the_agent_with_no_editing(repo):
    write_project(repo, INSIDE_A_FUNCTION)
    init(repo)

    run = repo.run()

    assert run.code == 0, run.text
    assert [case["trials"][0]["output"].strip() for case in run.results["cases"]] == ["Message 1"] * 2
