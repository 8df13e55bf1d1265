"""The calls that build an agent, framework by framework. A new framework is one more row."""

from typing import NamedTuple


class Framework(NamedTuple):
    name: str
    packages: tuple[str, ...]
    constructors: tuple[str, ...]
    call: str
    """The body of a task that gives `case.input` to `agent`."""
    imports: tuple[str, ...] = ()
    """What that body needs."""
    is_run: bool = True
    """The `agent` setting takes its agents."""


STRANDS = Framework(
    "Strands",
    ("strands",),
    ("Agent", "Swarm", "Graph", "GraphBuilder"),
    "return await agent.invoke_async(case.input)",
)
LANGGRAPH = Framework(
    "LangGraph",
    ("langgraph", "langchain", "langchain_classic", "langgraph_supervisor", "langgraph_swarm", "deepagents"),
    (
        *("StateGraph", "MessageGraph", "CompiledStateGraph", "CompiledGraph", "AgentExecutor"),
        *("create_agent", "create_react_agent", "create_deep_agent", "create_supervisor", "create_swarm"),
        *("async_create_deep_agent", "initialize_agent", "from_agent_and_tools"),
    ),
    'config = {"configurable": {"thread_id": case.session_id}}\n'
    'return await agent.ainvoke({"messages": [("user", case.input)]}, config)',
)
OPENAI = Framework(
    "OpenAI Agents",
    ("agents",),
    ("Agent",),
    "return await Runner.run(agent, case.input{context})",
    ("from agents import Runner",),
)
PYDANTIC_AI = Framework(
    "pydantic-ai", ("pydantic_ai",), ("Agent",), "return await agent.run(case.input{context})"
)
ADK = Framework(
    "ADK",
    ("google.adk",),
    ("Agent", "LlmAgent", "BaseAgent", "SequentialAgent", "ParallelAgent", "LoopAgent", "Workflow", "App"),
    "events = await InMemoryRunner(agent=agent).run_debug(case.input, quiet=True)\n"
    'return "".join(part.text or "" for part in events[-1].content.parts)',
    ("from google.adk.runners import InMemoryRunner",),
)
CREWAI = Framework(
    "CrewAI",
    ("crewai",),
    ("Crew", "Flow"),
    "return str(await agent.kickoff_async(inputs={inputs}))",
    is_run=False,
)
AGENTCORE = Framework("AgentCore", ("bedrock_agentcore",), ("BedrockAgentCoreApp",), "", is_run=False)
OTHER = Framework(
    "another framework",
    (
        "autogen",
        "autogen_agentchat",
        "llama_index",
        "smolagents",
        "agno",
        "agent_framework",
        "claude_agent_sdk",
    ),
    (
        *("Agent", "AssistantAgent", "ConversableAgent", "RoundRobinGroupChat", "SelectorGroupChat", "Team"),
        *("FunctionAgent", "ReActAgent", "AgentWorkflow", "CodeAgent", "ToolCallingAgent", "ChatAgent"),
        *("ClaudeSDKClient", "query"),
    ),
    "return str(await agent.run(case.input))",
    is_run=False,
)
FRAMEWORKS = (STRANDS, LANGGRAPH, OPENAI, PYDANTIC_AI, ADK, CREWAI, AGENTCORE, OTHER)

SAME_AGENT = {
    *("compile", "build", "clone", "with_config", "with_retry"),
    *("add_node", "add_edge", "add_conditional_edges", "add_sequence", "set_entry_point"),
}
"""Methods that return the agent, or the graph, that they are called on."""
RUNS = {
    *("invoke", "ainvoke", "invoke_async", "stream", "astream", "stream_async", "astream_events"),
    *("run", "run_sync", "run_async", "run_stream", "run_streamed", "run_debug", "kickoff", "kickoff_async"),
    *("structured_output", "structured_output_async"),
}
"""Methods that make an agent answer."""
MODEL_CALLS = (
    *(
        ".converse",
        ".converse_stream",
        ".invoke_model",
        ".invoke_model_with_response_stream",
        ".invoke_agent",
    ),
    *(".messages.create", ".messages.stream", ".completions.create", ".responses.create"),
    *(".generate_content", "litellm.completion", "litellm.acompletion"),
)
"""How calls to a model's own SDK end."""
TOOL_DECORATORS = {"tool", "function_tool"}


def framework_of(dotted: str) -> Framework | None:
    """For a constructor's full name, such as `strands.multiagent.Swarm`."""
    for framework in FRAMEWORKS:
        is_ours = any(dotted.startswith(f"{package}.") for package in framework.packages)
        if is_ours and dotted.rpartition(".")[2] in framework.constructors:
            return framework
    return None
