import json

import pytest

from tests.init.command import init, settings, target

CLI_FILE, TOOLKIT_FILE = "agentcore/agentcore.json", ".bedrock_agentcore.yaml"
ARN = "arn:aws:bedrock-agentcore:us-east-1:123456789012:runtime/shop-abc"


def app(body='return agent(payload["prompt"])'):
    return f"""
        from bedrock_agentcore.runtime import BedrockAgentCoreApp
        from strands import Agent

        app = BedrockAgentCoreApp()
        agent = Agent()

        @app.entrypoint
        def invoke(payload):
            {body}
        """


def runtime(folder, protocol="HTTP"):
    return {"name": "shop", "codeLocation": f"{folder}/", "entrypoint": "main.py", "protocol": protocol}


@pytest.mark.parametrize(
    ("protocol", "source"),
    [
        ("HTTP", app()),
        ("A2A", "from bedrock_agentcore.runtime import serve_a2a\nif __name__ == '__main__': serve_a2a(it)"),
        ("A2A", "from strands.multiagent.a2a import A2AServer\nA2AServer(it).serve()"),
    ],
)
def test_an_agentcore_project_runs_its_entrypoint_with_nothing_deployed(repo, protocol, source):
    repo.write("app/Shop/main.py", source)
    repo.write("old/main.py", app())
    repo.write("agentcore/.env.local", "KEY=1")
    repo.write(CLI_FILE, {"runtimes": [runtime("app/Shop", protocol)]})

    done = init(repo)

    assert target(repo) == {"app": "app/Shop/main.py"}
    assert (settings(repo).env_file, settings(repo).payload) == ("agentcore/.env.local", None)
    assert any("--runtime auto" in step for step in done["next"])


@pytest.mark.parametrize("path", ["src/main.py", "/home/ann/shop/src/main.py", r"C:\Users\ann\src\main.py"])
def test_the_toolkits_default_agent_is_found_whatever_machine_wrote_its_path(repo, path):
    repo.write("src/main.py", app())
    repo.write("main.py", app())
    agents = {"old": {"entrypoint": "main.py"}, "shop": {"entrypoint": path}}
    repo.write(TOOLKIT_FILE, {"default_agent": "shop", "agents": agents})
    init(repo)
    assert target(repo) == {"app": "src/main.py"}


def test_of_two_runtimes_neither_is_set(repo):
    repo.write("a/main.py", app())
    repo.write("b/main.py", app())
    repo.write(CLI_FILE, {"runtimes": [runtime("a"), runtime("b")]})
    assert "app: a/main.py\n  app: b/main.py" in init(repo)["next"][0]
    assert target(repo) == {}


def test_a_deployed_runtime_with_no_python_here_is_tested_where_it_is(repo):
    agent = {"entrypoint": "main.ts", "bedrock_agentcore": {"agent_arn": ARN}}
    repo.write(TOOLKIT_FILE, {"agents": {"shop": agent}})
    init(repo)
    assert target(repo) == {"runtime": "auto"}


@pytest.mark.parametrize(
    ("body", "payload"),
    [
        ('return agent(payload.get("prompt", "Hello"))', None),
        ('return agent(payload.get("question", "Hello"))', {"question": "{input}"}),
        ('return agent(payload.get("input", {}).get("text"))', {"input": {"text": "{input}"}}),
        (
            'return agent(payload["query"], payload.get("sessionId", "default"))',
            {"query": "{input}", "sessionId": "{session_id}"},
        ),
    ],
)
def test_the_payload_has_the_keys_that_the_entrypoint_reads(repo, body, payload):
    repo.write("main.py", app(body))
    init(repo)
    assert (settings(repo).app, settings(repo).payload) == ("main.py", payload)


def test_an_app_whose_message_key_cannot_be_told_is_not_set(repo):
    repo.write("main.py", app('return agent(payload.get("city", "") + payload.get("day", ""))'))
    assert 'payload: {"city": "...", "day": "..."}' in init(repo)["next"][0]
    assert target(repo) == {}


def test_a_project_file_with_a_bom_and_crlf_is_read(repo):
    repo.write("a/main.py", app())
    repo.write("b/main.py", app())
    text = json.dumps({"runtimes": [runtime("b")]}, indent=2).replace("\n", "\r\n")
    repo.write(CLI_FILE, text.encode("utf-8-sig"))
    init(repo)
    assert target(repo) == {"app": "b/main.py"}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        (CLI_FILE, '{"runtimes": ['),
        (CLI_FILE, {"runtimes": [3, {"entrypoint": ["a"], "codeLocation": {}}]}),
        (CLI_FILE, {"runtimes": [runtime("../elsewhere")]}),
        (CLI_FILE, {"runtimes": [runtime(".", "MCP")]}),
        (TOOLKIT_FILE, "agents: {shop: [\n"),
        (TOOLKIT_FILE, {"agents": {"shop": {"entrypoint": "a\0.py"}}}),
        ("langgraph.json", {"graphs": {"shop": 3}, "env": "\0"}),
    ],
)
def test_a_project_file_that_cannot_be_used_is_named(repo, name, content):
    repo.write(name, content)
    assert init(repo)["skipped"][0].startswith(name)
    assert target(repo) == {}
