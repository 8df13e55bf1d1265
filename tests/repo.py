"""A user's repository, and the installed command run inside it."""

import json
import os
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).parent.parent
COMMAND = str(Path(sys.executable).with_name("evalgate"))


@dataclass
class Outcome:
    code: int
    stdout: str
    stderr: str
    output_dir: Path

    @property
    def text(self):
        """All that was printed, with the terminal's line wrapping undone."""
        return " ".join((self.stdout + self.stderr).split())

    @property
    def results(self):
        return json.loads((self.output_dir / "results.json").read_text())

    @property
    def summary(self):
        return (self.output_dir / "summary.md").read_text()

    def case(self, name):
        [found] = [case for case in self.results["cases"] if case["name"] == name]
        return found


class Repo:
    def __init__(self, path):
        self.path = path
        self.env = {}
        path.mkdir(parents=True, exist_ok=True)

    def write(self, name, content):
        """Text is dedented, bytes are kept, and anything else is written as JSON."""
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            content = textwrap.dedent(content).lstrip("\n").encode()
        file.write_bytes(content if isinstance(content, bytes) else json.dumps(content, indent=2).encode())
        return file

    def git(self, *arguments):
        identity = ["-c", "user.name=evalgate tests", "-c", "user.email=tests@example.invalid"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=self.path, text=True).strip()

    def commit(self, message="change"):
        if not (self.path / ".git").exists():
            self.git("init", "-q", "-b", "main")
            self.write(".git/info/exclude", "evalgate-results/\n")
        self.git("add", "-A")
        self.git("commit", "-q", "--allow-empty", "-m", message)
        return self.git("rev-parse", "HEAD")

    def start(self, *arguments, env=None):
        return subprocess.Popen(
            [COMMAND, *map(str, arguments)],
            cwd=self.path,
            env=os.environ | self.env | (env or {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )

    def finish(self, process, stdin=""):
        try:
            stdout, stderr = process.communicate(stdin, timeout=500)
        finally:
            process.kill()
        return Outcome(process.returncode, stdout, stderr, self.path / "evalgate-results")

    def evalgate(self, *arguments, env=None, stdin=""):
        return self.finish(self.start(*arguments, env=env), stdin)

    def run(self, *arguments, env=None):
        return self.evalgate("run", *arguments, env=env)
