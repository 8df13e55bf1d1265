"""The files that a repository lacks, and what its owner should do next."""

import json
import re
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2

from evalgate.config.entries import public_name
from evalgate.config.load import given_names
from evalgate.environments.dependencies import find_dependencies
from evalgate.experiments.discover import files_under
from evalgate.git import git_or_none
from evalgate.scaffold.agents import FoundAgent, find_agents
from evalgate.scaffold.survey import case_files, default_branch, project_files
from evalgate.settings import TARGETS, Settings
from evalgate.targets.agentcore.deployment import find_project_file

UNKNOWN_ACTION = "OWNER/evalgate@v1"
WORKFLOW = ".github/workflows/evalgate.yml"
STARTER = "evals/starter.yml"
FACTORY = "evalgate_agent.py"
PLAIN_IN_YAML = re.compile(r"(?!(true|false|null|yes|no|on|off)$)[a-z_][\w./@:-]*(?<!:)", re.IGNORECASE)


class Draft:
    def __init__(self, settings: Settings, root: Path, action: str | None) -> None:
        self.files: dict[Path, str] = {}
        self.findings: list[str] = []
        self.next_steps: list[str] = []
        self._settings, self._root = settings, root
        self._action = action or _installed_from()
        self._project_files = project_files(root)
        self._has_settings = (root / settings.config).exists()
        self._target = {name: getattr(settings, name) for name in TARGETS if getattr(settings, name)}
        self._others: list[str] = []

        if not self._target:
            self._find_agent()
        experiments, needs_judge = self._find_cases()
        self._note_dependencies()
        self._draft_settings(experiments, needs_judge)
        self._draft_workflow()
        if not git_or_none(root, "check-ignore", f"{settings.output_dir}/results.json"):
            self.next_steps.append(f"Add {settings.output_dir} to .gitignore.")

    def _find_agent(self) -> None:
        """A factory comes first, since it runs the pull request's own code with nothing deployed."""
        agents = find_agents(self._project_files, self._root)
        factories = [agent.reference for agent in agents if agent.is_factory]
        project_file = find_project_file(self._root)
        if agents and agents[0].is_factory:
            self._target = {"agent": factories.pop(0)}
            self.findings.append(f"the agent factory {agents[0].reference}")
        elif project_file:
            self._target = {"runtime": "auto"}
            self.findings.append(f"the AgentCore project file {project_file.relative_to(self._root)}")
        elif agents:
            self._target = {"agent": self._draft_factory(agents[0])}
            self.findings.append(f"the agent {agents[0].reference}, which is built on import")
        else:
            self.next_steps.append(f"No agent was found. Name yours in {self._settings.config}.")
        self._others = [f"agent: {reference}" for reference in factories[:5]]
        if project_file and "agent" in self._target:
            self._others.append("runtime: auto")

    def _draft_factory(self, agent: FoundAgent) -> str:
        module, folder = [agent.file.stem], agent.file.parent
        while folder.name.isidentifier() and (self._root / folder / "__init__.py").is_file():
            module.insert(0, folder.name)
            folder = folder.parent
        file = agent.file.with_name(FACTORY)
        self._add(self._root / file, "factory.py", agent=agent, module=".".join(module))
        return f"{file.as_posix()}:build_agent"

    def _find_cases(self) -> tuple[list[str], bool]:
        """The `experiments` setting, and whether its cases expect nothing, so that only a judge can score."""
        settings = self._settings
        if "experiments" in settings.model_fields_set and settings.experiments != ["evals/"]:
            return settings.experiments, False
        found = case_files(self._project_files, self._root)
        self.findings += [f"cases in {source}" for source in found]
        # Files in evals/ that do not load are somebody's cases all the same, and `validate` will say why.
        usual = ["evals/"] if any(files_under(self._root / "evals")) else []
        elsewhere = [source for source in found if not source.startswith("evals/")]
        if not usual and (not elsewhere or self._has_settings):
            self._add(self._root / STARTER, "starter.yml")
            self.next_steps.append(f"Add cases of your own to {STARTER}.")
            return ["evals/"], False
        return usual + elsewhere, bool(found) and not any(found.values())

    def _note_dependencies(self) -> None:
        if reference := self._target.get("agent") or self._target.get("task"):
            if dependencies := find_dependencies(reference, self._root):
                self.findings.append(f"dependencies in {dependencies.file.relative_to(self._root)}")
            else:
                self.next_steps.append(
                    "List the agent's packages in requirements.txt, for the action to install."
                )

    def _draft_settings(self, experiments: list[str], needs_judge: bool) -> None:
        target = {public_name(name): value for name, value in self._target.items()}
        repository, _, ref = self._action.partition("@")
        schemas = f"https://raw.githubusercontent.com/{repository}/{ref}/schemas"
        self._add(
            self._root / self._settings.config,
            "settings.yml",
            target=target,
            others=self._others,
            experiments=experiments,
            needs_judge=needs_judge,
            schemas=None if self._action == UNKNOWN_ACTION else schemas,
        )
        was_in_file = self._settings.model_fields_set - given_names(self._settings)
        if self._has_settings and not was_in_file & set(TARGETS):
            self.next_steps += [
                f"Add `{key}: {it}` to {self._settings.config}." for key, it in target.items()
            ]

    def _draft_workflow(self) -> None:
        top = Path(git_or_none(self._root, "rev-parse", "--show-toplevel") or self._root)
        folder = git_or_none(self._root, "rev-parse", "--show-prefix") or ""
        # A second workflow on the same cases would pay for them twice, and overwrite the first one's comment.
        workflows = [file for file in sorted((top / WORKFLOW).parent.glob("*.y*ml")) if file.is_file()]
        using = [file for file in workflows if re.search(rb"uses:.*/evalgate@", file.read_bytes())]
        path = using[0] if using else top / WORKFLOW
        self._add(
            path,
            "workflow.yml",
            action=self._action,
            pinned=bool(re.search(r"@[0-9a-f]{40}$", self._action)),
            branch=default_branch(self._root),
            folder=folder,
            is_deployed=bool(self._target.keys() - {"agent", "task"}),
            config=self._settings.config if self._settings.config != "evalgate.yml" else None,
            output_dir=self._settings.output_dir,
            artifact_name=self._settings.artifact_name,
            region=self._settings.region or "us-east-1",
        )
        if not path.exists():
            if self._action == UNKNOWN_ACTION:
                self.next_steps.append(f"In {WORKFLOW}, replace OWNER with the account that hosts evalgate.")
            self.next_steps.append("For Bedrock or AgentCore, set the repository variable AWS_ROLE_ARN.")

    def _add(self, path: Path, template: str, **values: Any) -> None:
        # GitHub's expressions use Jinja's usual braces.
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("evalgate.scaffold"),
            variable_start_string="<<",
            variable_end_string=">>",
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        templates.filters["yaml"] = lambda text: text if PLAIN_IN_YAML.fullmatch(text) else json.dumps(text)
        self.files[path] = templates.get_template(f"{template}.jinja").render(values)


def _installed_from() -> str:
    """An install from GitHub records its repository and commit, which name the same action."""
    try:
        origin = json.loads(metadata.distribution("evalgate-action").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return UNKNOWN_ACTION
    found = re.search(r"[/@]github\.com[/:]([\w.-]+/[\w.-]+?)(\.git)?/?$", origin.get("url", ""))
    commit = origin.get("vcs_info", {}).get("commit_id")
    return f"{found[1]}@{commit}" if found and commit else UNKNOWN_ACTION
