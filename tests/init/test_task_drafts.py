import pytest

from tests.init.command import init, target

CREW = """
    from crewai import Crew

    class Writers:
        def crew(self):
            return Crew()

    def main():
        Writers().crew().kickoff(inputs={"topic": "owls"})
    """
ROUTE = """
    from fastapi.responses import PlainTextResponse
    from strands import Agent

    class Ask(BaseModel):
        prompt: str

    @app.post("/ask")
    async def ask(request: Ask):
        return PlainTextResponse(str(Agent()(request.prompt)))
    """
WITH_DATABASE = """
    from pydantic_ai import Agent

    @dataclass
    class Needs:
        db: Connection

    teller = Agent(deps_type=Needs)
    """
WORKFLOW = """
    from strands import Agent

    writer = Agent()
    editor = Agent()

    def publish(prompt):
        return editor(str(writer(prompt)))
    """
SDK = "def reply(question):\n    return client.converse(messages=question)"


@pytest.mark.parametrize(
    ("source", "line"),
    [
        (CREW, 'agent.kickoff_async(inputs={"topic": case.input})'),
        (ROUTE, "response = await ask(request=Ask(prompt=case.input))\n    return response.body.decode()"),
        (WITH_DATABASE, "agent.run(case.input, deps=Needs(db=...))"),
        (WORKFLOW, "return publish(prompt=case.input)"),
        (SDK, "return reply(question=case.input)"),
    ],
)
def test_an_agent_that_no_setting_can_name_gets_a_task_that_refuses_to_run_unless_it_is_whole(
    repo, source, line
):
    repo.write("service/shop.py", source)

    init(repo)

    draft = (repo.path / "service/evalgate_task.py").read_text()
    assert target(repo) == {"task": "service/evalgate_task.py:answer"}
    assert "from shop import " in draft
    assert line in draft
    is_whole = source not in (WITH_DATABASE, WORKFLOW, SDK)
    with pytest.raises(ModuleNotFoundError if is_whole else NotImplementedError):
        exec(draft, {})


def test_an_edited_task_is_kept(repo):
    repo.write("shop.py", SDK)
    repo.write("evalgate_task.py", "# mine\n")
    assert init(repo)["kept"] == ["evalgate_task.py"]
    assert (repo.path / "evalgate_task.py").read_text() == "# mine\n"


@pytest.mark.parametrize(
    ("base", "arguments"),
    [
        ("from chatkit import Base", "state=State(), **..."),
        ("from base import Base", "db=..., state=State()"),
    ],
)
def test_a_context_with_inherited_fields_is_never_drafted_as_whole(repo, base, arguments):
    repo.write("base.py", "class Base(BaseModel):\n    db: Connection")
    repo.write(
        "shop.py",
        f"from agents import Agent\n{base}\nclass State(BaseModel): ...\n"
        "class Chat(Base):\n    state: State\ndesk = Agent[Chat]()",
    )
    init(repo)
    draft = (repo.path / "evalgate_task.py").read_text()
    assert f"context=Chat({arguments})" in draft
    with pytest.raises(NotImplementedError, match="fill in"):
        exec(draft, {})
