"""Agents that need more of the image than Python: AgentCore's SDK, MCP servers, git."""

import os
from importlib.metadata import version

import pytest

from tests.action.shop import RIGHT, WRONG, open_shop
from tests.container.step import give_to_runner, step_command
from tests.repo import PROJECT

pytestmark = [pytest.mark.container, pytest.mark.timeout(1800)]

MODEL = (PROJECT / "examples/refunds/offline_model.py").read_text()
APP = """
    import os
    from bedrock_agentcore import BedrockAgentCoreApp
    from offline_model import Call, OfflineModel
    from strands import Agent, tool

    assert os.environ["LOCAL_DEV"] == "1"
    app = BedrockAgentCoreApp()

    @tool
    def policy() -> str:
        '''The refund policy.'''
        return f"Refunds within {os.environ['DAYS']} days."

    @app.entrypoint
    async def invoke(payload, context):
        model = OfflineModel(lambda so_far: so_far.results.get("policy") or Call("policy", {}))
        async for event in Agent(model=model, tools=[policy]).stream_async(payload["prompt"]):
            if "data" in event:
                yield event["data"]
"""
MCP_AGENT = """
    import os
    from mcp import StdioServerParameters, stdio_client
    from offline_model import Call, OfflineModel
    from strands import Agent
    from strands.tools.mcp import MCPClient

    def client(command, *args):
        # The server inherits only PATH, HOME and the like. The test machine's registry needs this too.
        trust = {name: os.environ[name] for name in ["SSL_CERT_FILE"] if name in os.environ}
        server = StdioServerParameters(command=command, args=list(args), env=trust)
        return MCPClient(lambda: stdio_client(server), startup_timeout=200)

    def next_step(so_far):
        waiting = [name for name in ("python", "uvx", "npx") if name not in so_far.results]
        return Call(waiting[0], {}) if waiting else ", ".join(so_far.results.values())

    def build():
        clients = [
            client("python", "server.py", "python"),
            client("uvx", "--with-requirements", "mcp.txt", "python", "server.py", "uvx"),
            client("npx", "--yes", "--offline", "--package", "./js", "shop-server"),
        ]
        return Agent(model=OfflineModel(next_step), tools=clients)
"""
PYTHON_SERVER = """
    import sys
    from mcp.server import MCPServer

    server = MCPServer("shop")

    @server.tool(name=sys.argv[1])
    def greet() -> str:
        return f"{sys.argv[1]} is up"

    server.run()
"""
NODE_SERVER = """
    #!/usr/bin/env node
    require("readline").createInterface({ input: process.stdin }).on("line", (line) => {
      const { id, method, params } = JSON.parse(line);
      const serverInfo = { name: "shop", version: "1" };
      const result = {
        initialize: { protocolVersion: params?.protocolVersion, capabilities: { tools: {} }, serverInfo },
        "tools/list": { tools: [{ name: "npx", inputSchema: { type: "object" } }] },
        "tools/call": { content: [{ type: "text", text: "npx is up" }] },
      }[method];
      const reply = result ? { result } : { error: { code: -32601, message: "Method not found" } };
      if (id !== undefined) console.log(JSON.stringify({ jsonrpc: "2.0", id, ...reply }));
    });
"""


def pins(*names):
    return "".join(f"{name}=={version(name)}\n" for name in names)


def run(job, container, inputs=None):
    give_to_runner(job.workspace.path)
    return job.step(step_command(job, container, inputs), os.environ)


def write_runtime(repo, days):
    runtime = {"name": "Shop", "codeLocation": "app/Shop/", "entrypoint": "main.py"}
    repo.write(
        "agentcore/agentcore.json", {"runtimes": [runtime | {"envVars": [{"name": "DAYS", "value": days}]}]}
    )


def test_a_change_that_breaks_an_agentcore_app_is_a_regression(job, container):
    repo = job.origin
    repo.write("app/Shop/main.py", APP)
    repo.write("app/Shop/offline_model.py", MODEL)
    repo.write("app/Shop/requirements.txt", pins("bedrock-agentcore", "strands-agents"))
    repo.write("evalgate.yml", "app: app/Shop/main.py\nenv-file: agentcore/.env.local\nevaluator: [Contains]")
    repo.write("evals/shop.json", [{"name": "refund", "input": "Refund?", "expected_output": "30 days"}])
    write_runtime(repo, "30")
    repo.commit("base")
    repo.git("checkout", "-q", "-b", "change")
    write_runtime(repo, "3")
    repo.commit()
    job.pull_request()

    step = run(job, container)

    assert (step.code, step.outputs.get("regressions")) == (1, "1"), step.text
    assert step.case("refund")["trials"][0]["output"].strip() == "Refunds within 3 days."
    assert "Node.js" not in step.text


def test_mcp_servers_start_as_python_uvx_and_npx(job, container):
    repo = job.origin
    repo.write("agent.py", MCP_AGENT)
    repo.write("offline_model.py", MODEL)
    repo.write("server.py", PYTHON_SERVER)
    repo.write("js/package.json", {"name": "shop-server", "version": "1.0.0", "bin": "server.js"})
    repo.write("js/server.js", NODE_SERVER).chmod(0o755)
    repo.write("mcp.txt", pins("mcp"))
    repo.write("requirements.txt", pins("mcp", "strands-agents"))
    repo.write("evalgate.yml", "agent: agent:build\nevaluator: [Contains]")
    repo.write("evals/up.json", [{"input": "Up?", "expected_output": "python is up, uvx is up, npx is up"}])
    repo.commit()
    job.push()
    (job.files / "home").mkdir()
    owner = give_to_runner(job.files / "home")

    step = run(job, container, {"baseline": "none", "trials": "1"})

    assert (step.code, step.outputs.get("pass-rate")) == (0, "1.0"), step.text
    assert "Installing Node.js from Debian. agent.py starts `npx`." in step.text
    assert {path.lstat().st_uid for path in (job.files / "home").rglob("*")} == {owner}


def test_an_agent_that_runs_git_works_on_both_sides(job, container):
    status = "__import__('subprocess').call(['git', 'status'])"
    open_shop(job.origin, answer=f"{WRONG} if {status} else {RIGHT}")
    job.origin.commit()
    job.pull_request()

    step = run(job, container)

    assert (step.code, step.outputs.get("pass-rate")) == (0, "1.0"), step.text
    assert step.case("greeting")["base_trials"][0]["status"] == "passed"
