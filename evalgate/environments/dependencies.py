"""Finds an agent's dependency files, and says how uv installs them."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evalgate.environments.folders import folders_above
from evalgate.errors import BadInput

POETRY = ["tool", "run", "--from", "poetry>=2,<3", "poetry"]
READ_BY_INSTALLERS = (
    "uv.lock",
    "poetry.lock",
    "requirements.txt",
    "pyproject.toml",
    "uv.toml",
    ".python-version",
)
NAMES_OTHER_FILES = re.compile(
    rb"^\s*(-[rcf]|--requirement|--constraint|--find-links|find-links)|^\s*dynamic\b|\bregistry = \"(?!http)",
    re.MULTILINE,
)
INCLUDE = re.compile(r"^\s*(?:-[rc]|--requirement|--constraint)[=\s]*(\S+)", re.MULTILINE)


@dataclass(frozen=True)
class Dependencies:
    file: Path
    """The one that decides how they are installed."""
    arguments: list[str]
    """For uv, run in the file's folder."""
    is_package: bool = False
    """The project itself can be installed too, and these arguments leave it out."""

    def content(self) -> tuple[bytes, ...] | None:
        """Equal for two checkouts that ask for the same packages. None when other files have a say."""
        files = [self.file.with_name(name) for name in READ_BY_INSTALLERS]
        texts = tuple(file.read_bytes() if file.is_file() else b"" for file in files)
        locked_by_a_workspace = not self.file.is_file()
        return None if locked_by_a_workspace or any(map(NAMES_OTHER_FILES.search, texts)) else texts

    def text(self) -> str:
        """Of the files that the installer reads, and of those that they include."""
        waiting = [self.file.with_name(name) for name in READ_BY_INSTALLERS]
        texts: dict[Path, str] = {}
        while waiting:
            file = waiting.pop().resolve()
            if file not in texts and file.is_file():
                texts[file] = file.read_text(errors="replace")
                waiting += (file.parent / name for name in INCLUDE.findall(texts[file]))
        return "\n".join(texts.values())


def find_dependencies(reference: str, root: Path, top: Path | None = None) -> Dependencies | None:
    """The nearest dependency files, from the agent's folder up to `top`, or else up to `root`."""
    return next(filter(None, map(_dependencies_in, folders_above(reference, root, top or root))), None)


def _dependencies_in(folder: Path) -> Dependencies | None:
    pyproject, requirements = folder / "pyproject.toml", folder / "requirements.txt"
    document = _read_toml(pyproject)
    poetry = document.get("tool", {}).get("poetry", {})
    is_package = "build-system" in document and poetry.get("package-mode", True)
    if "project" in document and _has_uv_lock(folder):
        return Dependencies(folder / "uv.lock", ["sync", "--frozen"])
    if (folder / "poetry.lock").is_file() or "dependencies" in poetry:
        return _poetry(pyproject, is_package)
    project, setup = document.get("project", {}), folder / "setup.py"
    declares = project.get("dependencies") or "dependencies" in project.get("dynamic", [])
    files = [file for file in (requirements, pyproject if declares else setup) if file.is_file()]
    if not files:
        return None
    arguments = ["pip", "install", *(f"--requirements={file.name}" for file in files)]
    return Dependencies(files[0], arguments, is_package or setup.is_file())


def _poetry(pyproject: Path, is_package: bool) -> Dependencies:
    lock = pyproject.with_name("poetry.lock")
    arguments = [*POETRY, "install", "--no-root", "--no-interaction"]
    return Dependencies(lock if lock.is_file() else pyproject, arguments, is_package)


def _has_uv_lock(folder: Path) -> bool:
    """Its own, or that of the uv workspace above it."""
    if (folder / "uv.lock").is_file():
        return True
    return any(
        "workspace" in _read_toml(parent / "pyproject.toml").get("tool", {}).get("uv", {})
        for parent in folder.parents
        if (parent / "uv.lock").is_file()
    )


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}
    except (OSError, ValueError) as error:
        raise BadInput(f"{path.name}: cannot be read ({error}). Mend it, or set `install`.") from error
