"""Breaks the refunds agent on a branch of a temporary repository, and lets evalgate catch it."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLE = Path(__file__).parent / "refunds"
DROPPED_INSTRUCTION = "Check the policy before refunding an order that is more than a week old.\n"


def git(repository: Path, *arguments: str) -> None:
    options = [
        "-c",
        "user.name=evalgate demo",
        "-c",
        "user.email=demo@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    subprocess.run(["git", *options, *arguments], cwd=repository, check=True, stdout=subprocess.DEVNULL)


def make_repository(repository: Path) -> None:
    """`main` holds the example. The branch that is checked out drops one line of its prompt."""
    shutil.copytree(EXAMPLE, repository, ignore=shutil.ignore_patterns("evalgate-results", "__pycache__"))
    git(repository, "init", "--quiet", "--initial-branch=main")
    git(repository, "add", ".")
    git(repository, "commit", "--quiet", "--message=Add the support agent")
    git(repository, "switch", "--quiet", "--create", "shorter-prompt")
    agent = repository / "agent.py"
    agent.write_text(agent.read_text().replace(DROPPED_INSTRUCTION, ""))
    git(repository, "commit", "--quiet", "--all", "--message=Shorten the prompt")


def main() -> int:
    repository = Path(tempfile.mkdtemp(prefix="evalgate-demo-")) / "shop"
    make_repository(repository)
    print(f"A pull request shortens a support agent's prompt:\n\n  - {DROPPED_INSTRUCTION}")
    print("$ evalgate run --base main\n", flush=True)
    # Inside a workflow, the demo's red result must not be published as the job's own.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GITHUB_")}
    command = [sys.executable, "-m", "evalgate", "run", "--base", "main", "--rich"]
    code = subprocess.run(command, cwd=repository, env=environment).returncode

    output = repository / "evalgate-results"
    cases = json.loads((output / "results.json").read_text())["cases"] if code == 1 else []
    if [case["name"] for case in cases if case["change"] == "regressed"] != ["late-refund"]:
        print(f"\nThe demo expected one regression, late-refund, and got exit code {code}.", file=sys.stderr)
        return 1
    print("\nevalgate caught the regression and exited 1, which would block the merge.")
    print(f"  The pull request comment:  {output / 'summary.md'}")
    print(f"  The full report:           {output / 'report.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
