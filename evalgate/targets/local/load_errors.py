"""Why a worker died, or could not import the agent."""

import re

from evalgate.calls.failures import agent_failure
from evalgate.model.trial import Failure
from evalgate.targets.local.process import Message


def death(message: Message) -> Failure:
    return Failure(
        kind="agent",
        type="WorkerDied",
        message=f"The agent's process {message['cause']}.",
        traceback=message["last_words"] or None,
    )


def lacks_package(greeting: Message) -> bool:
    """A package that is too old lacks a name, and a Python that is too old lacks some syntax."""
    chain = greeting.get("raised", {}).get("chain", [])
    return any({"builtins.ImportError", "builtins.SyntaxError"} & set(cause["classes"]) for cause in chain)


def load_failure(greeting: Message) -> Failure:
    if "reason" in greeting:
        return Failure(kind="agent", type="LoadError", message=re.sub(r"(?<!\?)$", ".", greeting["reason"]))
    if greeting["kind"] == "died":
        failure = death(greeting)
        failure.message = (
            f"{failure.message} Check that the module can be imported.\n{greeting['last_words']}".strip()
        )
        return failure
    failure = agent_failure(greeting["raised"])
    places = re.findall(r'File "([^"]+)", line (\d+)', failure.traceback or "")
    own = [place for place in places if "-packages/" not in place[0] and "/lib/python" not in place[0]]
    where = " at {}:{}".format(*own[-1]) if own else ""
    fix = "Mend the module so that it can be imported."
    if failure.type == "ModuleNotFoundError":
        fix = "Add it to the agent's dependencies, or set `python` to an interpreter that has it."
    if failure.type == "NotImplementedError":
        fix = ""
    failure.message = f"importing it raised {failure.type}{where}: {failure.message.rstrip('.')}."
    if failure.kind == "agent" and fix:
        failure.message += f" {fix}"
    return failure
