"""A job's step, run in the image with the mounts and the paths that the runner gives it."""

import os

from tests.container.engines import WORKSPACE

RUNNER_UID = 1001
FILES, HOME = "/github/file_commands", "/github/home"


def step_command(job, container, inputs=None, env=None):
    """`container` is what an engine's `container()` gives."""
    home = job.files / "home"
    home.mkdir(exist_ok=True)
    # The origin stands for GitHub's git server, so it has the same address inside and outside.
    mounts = {WORKSPACE: job.workspace.path, FILES: job.files, HOME: home, job.origin.path: job.origin.path}
    variables = {
        name: value.replace(str(job.files), FILES).replace(str(job.workspace.path), WORKSPACE)
        for name, value in job.environment(inputs or {}).items()
    }
    return container(mounts, variables | {"HOME": HOME} | (env or {}))


def give_to_runner(folder):
    """Returns the owner. Only root can give files away; anybody else's are not root's already."""
    if os.geteuid() == 0:
        for path in [folder, *folder.rglob("*")]:
            os.lchown(path, RUNNER_UID, RUNNER_UID)
    return folder.stat().st_uid
