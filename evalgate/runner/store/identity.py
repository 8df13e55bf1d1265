"""Names an agent by all that could change its answers, so that stored trials are never stale."""

import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

from evalgate.git import git_or_none
from evalgate.model.base import digest
from evalgate.model.case import Case
from evalgate.settings import Settings
from evalgate.targets.local.target import LocalTarget
from evalgate.targets.target import Target

NEVER_THE_AGENT = {".git", ".github", "node_modules", "__pycache__", ".tox", ".nox"}
UNSEEN_SUFFIXES = {".py", ".js", ".mjs", ".ts", ".sh", ".so", ".toml", ".lock"} | {
    ".parquet",
    ".arrow",
    ".faiss",
    ".index",
    ".onnx",
    ".bin",
    ".safetensors",
}
"""Files that a subprocess or a compiled library may read without the worker noticing."""


def agent_identity(target: Target, settings: Settings, not_the_agent: set[str]) -> str | None:
    """None when it cannot be known. The journal adds the files that the agent is seen to read."""
    known: object = target.info.identity
    if isinstance(target, LocalTarget):
        known = [target.packages, _tree(target.root, settings, not_the_agent), settings.trace_attributes]
        if target.loader.launch and target.loader.launch.declared:
            known = [known, digest(sorted(target.loader.launch.declared.items()))]
    if known is None and settings.agent_version is None:
        return None
    request = settings.model_dump(include={"payload", "reply", "protocol", "header", "user_id", "adk_app"})
    variables = {name: os.environ.get(name) for name in settings.agent_env}
    info = target.info
    return digest(info.kind, info.name, info.version, known, settings.agent_version, request, variables)


def gate_files(settings: Settings, cases: list[Case]) -> set[str]:
    """Experiments, settings and evaluator code: editing them calls no agent, unless the agent reads them."""
    specs = [*settings.evaluator, *(spec for case in cases for spec in case.evaluators)]
    references = {*settings.custom_evaluator, settings.judge_model or "", *(spec.type for spec in specs)}
    sources = {reference.rpartition(":")[0] for reference in references if ":" in reference}
    modules = {source if source.endswith(".py") else f"{source.replace('.', '/')}.py" for source in sources}
    named = {settings.config, settings.template or "", *modules, *(case.suite for case in cases)}
    return {Path(name).as_posix() for name in named}


def content_digest(path: Path) -> str:
    """Of a file's bytes or a folder's names. That it is missing is a content too."""
    try:
        if path.is_dir():
            return digest(sorted(entry.name for entry in path.iterdir()))
        if not path.is_file():
            return "missing"
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def _tree(root: Path, settings: Settings, not_the_agent: set[str]) -> str:
    ours = [
        (root / folder).resolve()
        for folder in (settings.output_dir, settings.data_store or settings.output_dir)
    ]
    ours = [folder for folder in ours if folder != root.resolve()]
    names = {*_tracked(root), *_unseen(root)} - not_the_agent
    files = [
        name
        for name in sorted(names)
        if NEVER_THE_AGENT.isdisjoint(Path(name).parts)
        and not any(map((root.resolve() / name).is_relative_to, ours))
    ]
    return digest([(name, content_digest(root / name)) for name in files])


def _tracked(root: Path) -> list[str]:
    return [name for name in (git_or_none(root, "ls-files", "-z") or "").split("\0") if name]


def _unseen(root: Path) -> Iterator[str]:
    for folder, folders, files in os.walk(root):
        is_environment = "pyvenv.cfg" in files or "conda-meta" in folders
        folders[:] = [] if is_environment else [name for name in folders if name not in NEVER_THE_AGENT]
        for path in (Path(folder, name) for name in files):
            if path.suffix in UNSEEN_SUFFIXES or path.match("requirements*.txt"):
                yield path.relative_to(root).as_posix()
