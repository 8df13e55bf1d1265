"""Makes up for running in a container: as root, with the variables of a job that ran on the host."""

import contextlib
import os
import tempfile
import time
from collections.abc import Iterator, MutableMapping
from pathlib import Path

IMAGE_PATH = ("/usr/local/bin", "/usr/bin", "/bin", "/usr/local/sbin", "/usr/sbin", "/sbin")
OTHER_MOUNTS = (Path("/github/home"), Path("/github/runner_temp"))
OF_THE_HOSTS_PYTHON = (
    "CONDA_PREFIX",
    "PYTHONHOME",
    "PYTHONUSERBASE",
    "UV_CACHE_DIR",
    "UV_PYTHON",
    "UV_PYTHON_INSTALL_DIR",
    "UV_TOOL_DIR",
    "VIRTUAL_ENV",
)
NAME_A_PATH = ("AWS_CA_BUNDLE", "REQUESTS_CA_BUNDLE", "SSL_CERT_DIR", "SSL_CERT_FILE", "TMPDIR")


def adapt_variables(environ: MutableMapping[str, str], workspace: Path) -> None:
    for name in OF_THE_HOSTS_PYTHON:
        environ.pop(name, None)
    for name in NAME_A_PATH:
        if name in environ and not Path(environ[name]).exists():
            del environ[name]
    # uvx and npx keep their caches there, and an MCP server inherits no variable that could move them.
    if not os.access(environ.get("HOME", ""), os.W_OK):
        environ["HOME"] = tempfile.mkdtemp(prefix="home-")
    environ["PATH"] = os.pathsep.join(filter(None, [*IMAGE_PATH, environ.get("PATH")]))
    # The job may mean it for the agent's own code. The worker searches it last, so it hides no package.
    if entries := environ.pop("PYTHONPATH", None):
        folders = (str(workspace / entry) for entry in entries.split(os.pathsep))
        environ["EVALGATE_PYTHONPATH"] = os.pathsep.join(folders)


@contextlib.contextmanager
def handing_back(workspace: Path) -> Iterator[None]:
    """What is made meanwhile goes to the workspace's owner: root's files would break the next checkout."""
    # File times come from a coarser clock.
    started = time.time() - 2
    try:
        yield
    finally:
        if os.geteuid() == 0:
            for folder in (workspace, *filter(Path.is_dir, OTHER_MOUNTS)):
                _hand_back(folder, started)


def _hand_back(folder: Path, since: float) -> None:
    owner = folder.stat()
    if owner.st_uid == 0:
        return
    for parent, folders, files in os.walk(folder):
        for name in (*folders, *files):
            with contextlib.suppress(OSError):
                path = Path(parent, name)
                found = path.lstat()
                if found.st_uid == 0 and found.st_ctime >= since:
                    os.lchown(path, owner.st_uid, owner.st_gid)
