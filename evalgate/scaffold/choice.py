"""Decides which agent `init` names, or that it is unsure, and says why."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from evalgate.scaffold.apps import find_apps, serves_a2a, whole_file
from evalgate.scaffold.candidates import Candidate, Standing, find_agents
from evalgate.scaffold.cautions import cautions, error_texts
from evalgate.scaffold.modules import SCRIPT, Definition, Project
from evalgate.scaffold.payload import DEFAULT, read_request
from evalgate.scaffold.project_files import Declared, Entrypoint, read_project_files
from evalgate.scaffold.ranking import Ranking, is_judge
from evalgate.scaffold.scripts import Script, find_scripts
from evalgate.scaffold.task import FILE_NAME, USER, TaskDraft
from evalgate.scaffold.values import Values
from evalgate.scaffold.wrappers import find_wrappers

TEST = re.compile(r"(tests?|conftest)(_|\.|$)|.*_test\.py$")
BUILDS_AGENT = re.compile(r"(Agent|Swarm|Graph|GraphBuilder|AgentCoreApp|Crew|_agent)(\[\w+\])?\(")
KINDS = {"app": "the AgentCore app", "agent": "the agent"}

Target = dict[str, Any]
"""The settings that name an agent, by their public names."""


@dataclass
class Choice:
    target: Target = field(default_factory=dict)
    """Empty when there is no agent, or no telling which."""
    doubt: str = ""
    options: list[Target] = field(default_factory=list)
    """What the user may put in its place."""
    task: TaskDraft | None = None
    found: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    next_steps: list[str] = field(default_factory=list)
    error_texts: list[str] = field(default_factory=list)


class Finder:
    def __init__(self, files: list[Path], root: Path) -> None:
        sources = [it for it in files if it.name != FILE_NAME]
        self._project = Project([it for it in sources if _is_read(it, root)], root)
        self._values = Values(self._project)
        self.declared: Declared = read_project_files(files, root)
        self.scripts: list[Script] = find_scripts(self._project)

    def choose(self) -> Choice:
        choice = Choice(passed_over=list(self.declared.problems))
        ranking = Ranking(self._candidates(choice), self._project)
        agents = {it: why for it, why in ranking.passed_over.items() if it.standing > Standing.MODEL_CALL}
        choice.passed_over += [f"{it.reference}: {why}" for it, why in agents.items()]
        left = ranking.left
        if self.declared.is_deployed and all(it.standing is Standing.MODEL_CALL for it in left):
            choice.target = {"runtime": "auto"}
            choice.found.append("a deployed AgentCore runtime, and no code here to run in its place")
            return choice
        agents_left = [it for it in left if not is_judge(it)]
        # A script's cases were written for its function, which may do more than call the agent.
        scripts = [it for it in self.scripts if it.tasks and (it.has_cases or not agents_left)]
        if scripts:
            self._take_scripts_task(scripts, agents_left, choice)
        elif left and all(each.obstacle for each in left):
            self._draft_task(left, choice)
        elif left:
            self._take(ranking, choice)
        named = dict.fromkeys(task.reference for it in self.scripts for task in it.tasks if task)
        choice.options[:0] = [{"task": it} for it in named if {"task": it} != choice.target]
        self._offer_runtime(choice)
        return choice

    def _take_scripts_task(self, scripts: list[Script], agents: list[Candidate], choice: Choice) -> None:
        task, *others = dict.fromkeys(task for it in scripts for task in it.tasks)
        if others:
            choice.doubt = "The Strands Evals scripts run different tasks"
        elif not task:
            choice.doubt = f"{scripts[0].module.path.as_posix()} runs a function with no name at module level"
            choice.next_steps.append("Define the script's function at module level, and name it as `task`.")
        elif agents and not {task, *self._project.reached(task)} & {it.definition for it in agents}:
            # It may build an agent of its own, and then says nothing about the project's.
            choice.doubt = (
                f"A Strands Evals script runs {task.reference}, which does not use {agents[0].reference}"
            )
        else:
            choice.target = {"task": task.reference}
            choice.found.append(f"the task {task.reference}, which a Strands Evals script runs")
            others_left = [it for it in agents if it.definition is not task]
            choice.passed_over += [
                f"{it.reference}: the script's cases are for its task" for it in others_left
            ]
            return
        choice.options += [self._target(it)[0] for it in agents if not it.obstacle]

    def _offer_runtime(self, choice: Choice) -> None:
        is_declared = self.declared.has_runtime or self.declared.is_deployed
        if is_declared or "app" in choice.target:
            choice.next_steps.append(
                "To gate the deployed runtime as well, deploy it and run "
                f"`evalgate run --runtime {'auto' if is_declared else 'NAME'}`. In CI, set that input."
            )
        if is_declared and (choice.target or choice.doubt):
            choice.options.append({"runtime": "auto"})

    def _candidates(self, choice: Choice) -> list[Candidate]:
        apps = find_apps(self._values)
        entrypoints = {app.handler[1] for app in apps if app.handler}
        agents = [it for it in find_agents(self._values) if it.definition.function not in entrypoints]
        candidates = []
        for each in [*apps, *agents]:
            module = each.definition.module
            if any(script.module is module for script in self.scripts):
                choice.passed_over.append(f"{each.reference}: it is built in an evaluation script")
            elif not _is_test(module.path):
                candidates.append(each)
        for graph in self.declared.graphs:
            self._declare_graph(graph, candidates, choice)
        for runtime in self.declared.runtimes:
            self._declare_runtime(runtime, candidates, choice)
        return candidates

    def _declare_graph(self, graph: Entrypoint, candidates: list[Candidate], choice: Choice) -> None:
        module = self._project.modules.get(graph.file)
        meanings = self._project.resolve(module, graph.name) if module else ()
        definition = next((it for it in meanings if isinstance(it, Definition)), None)
        if not definition:
            choice.passed_over.append(f"{graph.source}: {graph.file.as_posix()} has no {graph.name}")
            return
        known = (it for it in candidates if it.definition is definition and it.built)
        named = next(known, Candidate(definition))
        named.standing, named.source, named.folder = Standing.DECLARED, graph.source, graph.folder
        candidates[:] = [*(it for it in candidates if it.definition is not definition), named]

    def _declare_runtime(self, runtime: Entrypoint, candidates: list[Candidate], choice: Choice) -> None:
        served = self._served_by(runtime.file, candidates)
        if not served and (module := self._project.modules.get(runtime.file)) and serves_a2a(module):
            served = [whole_file(module)]
            candidates += served
        if not served:
            file = runtime.file.as_posix()
            choice.passed_over.append(
                f"{runtime.source}: {file} makes no BedrockAgentCoreApp, so it is no `app`"
            )
        for each in served if runtime.is_default else []:
            each.standing, each.source, each.folder = Standing.DEPLOYED, runtime.source, runtime.folder

    def _served_by(self, file: Path, candidates: list[Candidate]) -> list[Candidate]:
        apps = [it for it in candidates if it.setting == "app"]
        if own := [it for it in apps if it.reference.partition(":")[0] == file.as_posix()]:
            return own
        module = self._project.modules.get(file)
        imported = (
            {it for name in module.imports for it in self._project.resolve(module, name)} if module else set()
        )
        return [it for it in apps if it.definition in imported]

    def _leads_to(self, file: Path, candidate: Candidate) -> bool:
        module = self._project.modules.get(file)
        own = [*module.definitions.values(), module.script] if module else []
        return any(candidate.definition in {it, *self._project.reached(it)} for it in own)

    def _draft_task(self, left: list[Candidate], choice: Choice) -> None:
        # A draft cannot pass until it is edited, so a guess among several does no harm.
        first, *others = sorted(left, key=_draft_order)
        choice.task = TaskDraft(first, self._values)
        choice.target = {"task": f"{choice.task.path.as_posix()}:answer"}
        choice.found.append(f"{first.reference}, which needs a task: {first.obstacle}")
        choice.passed_over += [
            f"{it.reference}: it may be the agent instead, and needs a task too" for it in others
        ]
        choice.next_steps += cautions(first, self._values)
        choice.error_texts = error_texts(first, self._project)

    def _take(self, ranking: Ranking, choice: Choice) -> None:
        left, first = ranking.left, ranking.left[0]
        target, notes = self._target(first)
        choice.doubt = self._doubt(ranking, target)
        if choice.doubt:
            for each in left:
                if each.obstacle:
                    choice.passed_over.append(
                        f"{each.reference}: it may be the agent, but needs a task: {each.obstacle}"
                    )
                else:
                    choice.options.append(self._target(each)[0])
                    choice.options += [{"agent": f"{each.definition.reference}.{it}"} for it in each.rivals]
            return
        if first.standing is Standing.AGENT and self._take_wrapper(first, choice):
            return
        choice.target = target
        source = f", which {first.source} names" if first.source else ""
        choice.found.append(f"{KINDS[first.setting]} {first.reference}{source}")
        choice.next_steps += [*notes, *cautions(first, self._values)]
        choice.error_texts = error_texts(first, self._project)

    def _take_wrapper(self, agent: Candidate, choice: Choice) -> bool:
        """Returns whether some function stands before the agent, so that it is not the one to name."""
        wrappers = find_wrappers(agent, self._values, {it.module for it in self.scripts})
        if len(wrappers.outermost) > 1:
            names = " and ".join(it.reference for it in wrappers.outermost)
            choice.doubt = f"{names} each take the message before {agent.reference} does"
            choice.options.append({"agent": agent.reference})
            choice.next_steps.append("To test one of those functions as well, call it in a `task`.")
            return True
        if wrappers.outermost:
            self._draft_task(wrappers.outermost, choice)
            choice.passed_over.append(f"{agent.reference}: it is part of {wrappers.outermost[0].reference}")
        choice.next_steps += [
            f"{it.reference} also calls the agent, and is not run. To test it, call it in a `task`."
            for it in wrappers.left_out
        ]
        return bool(wrappers.outermost)

    def _target(self, candidate: Candidate) -> tuple[Target, list[str]]:
        target: Target = {candidate.setting: candidate.reference}
        if candidate.setting != "app" or not candidate.handler:
            return target, []
        request = read_request(self._project, *candidate.handler)
        if request.template is None:
            # Without `{input}` this is refused, so it cannot be switched on unedited.
            return target | {"payload": dict.fromkeys(request.unfilled or ["KEY"], "...")}, []
        if request.template != DEFAULT:
            target["payload"] = request.template
        if "{user_id}" in json.dumps(request.template):
            target["user-id"] = USER
        note = f"The entrypoint also reads {', '.join(request.unfilled)}. Add to `payload` what it needs."
        return target, [note] if request.unfilled else []

    def _doubt(self, ranking: Ranking, target: Target) -> str:
        first = ranking.left[0]
        if len(ranking.left) > 1:
            return f"{len(ranking.left)} agents are equally likely"
        if "{input}" not in json.dumps(target.get("payload", DEFAULT)):
            return f'It is unclear which key of `payload` gives {first.reference} the message, "{{input}}"'
        if first.rivals:
            return f"{first.definition.reference} has several ways in"
        if first.source:
            return ""
        for file, source in self._project.unread.items():
            if BUILDS_AGENT.search(source) and not _is_test(file):
                return f"{file.as_posix()} may hold the agent, but evalgate's Python cannot parse it"
        if first.standing > Standing.AGENT:
            return ""
        for entry in (*self.declared.runtimes, *self.declared.graphs):
            if entry.is_default and not self._leads_to(entry.file, first):
                return f"{entry.source} names {entry.file.as_posix()}, which does not use {first.reference}"
        if tool := ranking.tool_around(first):
            return f"{first.reference} is behind the tool {tool.reference}, whose agent was not found"
        return f"{first.reference} looks like a judge" if is_judge(first) else ""


def _draft_order(candidate: Candidate) -> tuple[bool, ...]:
    name = candidate.definition.name
    return name == SCRIPT, "stream" in name, name.startswith("_"), not (candidate.handler or candidate.built)


def _is_test(file: Path) -> bool:
    return any(TEST.match(part) for part in file.parts)


def _is_read(file: Path, root: Path) -> bool:
    """Tests are left out, except those that hold an Experiment."""
    try:
        return file.suffix == ".py" and (not _is_test(file) or b"strands_evals" in (root / file).read_bytes())
    except OSError:
        return False
