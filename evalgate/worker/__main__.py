"""The worker's entry. It is run by path, because evalgate need not be installed beside the agent."""

import sys
import types
from pathlib import Path

if __name__ == "__main__":
    # Putting our parent folder on sys.path would shadow the agent's pinned packages with ours.
    here = Path(__file__).resolve().parent
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != here]
    package = types.ModuleType("evalgate_worker")
    package.__path__ = [str(here)]
    sys.modules[package.__name__] = package
    __import__("evalgate_worker.start").start.start()
