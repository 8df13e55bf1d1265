"""The Python API."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from evalgate.model.results import Results


def run(*experiments: str | Path, root: str | Path = ".", **settings: object) -> Results:
    """Run the gate and return its results. Nothing is posted to GitHub.

    Keywords are the settings, with underscores for hyphens; they beat `evalgate.yml`. Paths are
    relative to `root`. Raises BadInput before any agent call when the settings or cases are wrong.
    """
    import asyncio

    from evalgate.config.load import load_settings
    from evalgate.gate import run_gate
    from evalgate.github.event import read_change, refuse_unsafe

    folder = Path(root).resolve()
    given = {name: str(value) if isinstance(value, Path) else value for name, value in settings.items()}
    if experiments:
        given["experiments"] = [str(path) for path in experiments]
    loaded, change = load_settings(given, folder), read_change(os.environ, folder)
    refuse_unsafe(change, loaded, os.environ)
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        # In an async test or a notebook this thread's loop is taken.
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(run_gate, loaded, folder, change).result()
    return run_gate(loaded, folder, change)
