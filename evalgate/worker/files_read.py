"""Notes the files that the agent reads, so that stored trials expire when one of them changes."""

import hashlib
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/lib/", "/usr/share/", "/run/")
CREDENTIAL_FOLDERS = ("/.aws/", "/.config/gcloud/", "/.azure/")


class FilesRead:
    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._unreported: list[str] = []
        self._written: set[str] = set()
        self._not_the_agents = (*SYSTEM_FOLDERS, str(Path(os.__file__).parent), str(Path(__file__).parent))
        sys.addaudithook(self._hear)

    def news(self) -> list[str]:
        """The files read since the last call. What the agent wrote itself is not among its inputs."""
        read = [self._unreported.pop() for _ in range(len(self._unreported))]
        return [path for path in read if path not in self._written]

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in ("open", "os.listdir", "os.scandir", "sqlite3.connect"):
            return
        if not isinstance(arguments[0], str | bytes | os.PathLike):
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
        elif path not in self._seen:
            self._seen.add(path)
            if self._is_the_agents(path, listing=event.startswith("os.")):
                is_bytecode = Path(path).parent.name == "__pycache__" and path.endswith(".pyc")
                self._unreported.append(importlib.util.source_from_cache(path) if is_bytecode else path)

    def _is_the_agents(self, path: str, *, listing: bool) -> bool:
        if path.startswith(self._not_the_agents) or "site-packages" in path or "dist-packages" in path:
            return False
        # Every import lists its folder, where logs and reports come and go.
        by_import = listing and sys._getframe(2).f_code.co_filename.startswith("<frozen importlib")
        return not (
            by_import or (listing and path in sys.path) or any(name in path for name in CREDENTIAL_FOLDERS)
        )


def installed_packages() -> str:
    """A digest of the interpreter's version and of every installed distribution."""
    found = hashlib.sha256(sys.version.encode())
    for folder in filter(Path.is_dir, map(Path, sys.path)):
        for distribution in sorted(folder.glob("*.dist-info")):
            origin = distribution / "direct_url.json"
            # One version number can stand for many commits of a git dependency.
            from_git = origin.is_file() and b"commit_id" in origin.read_bytes()
            found.update(distribution.name.encode() + (origin.read_bytes() if from_git else b""))
    return found.hexdigest()
