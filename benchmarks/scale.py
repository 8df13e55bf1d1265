"""Prints the time and memory of a large suite. Usage: python -m benchmarks.scale [--cases N] [--shards N]"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

EVALGATE = Path(sys.executable).with_name("evalgate")
AGENT = "def answer(case):\n    return f'The answer to {case.input} is 42.'\n"


def measure(folder: str, *arguments: str) -> tuple[float, float]:
    """Seconds, and the peak resident MB of the largest process, which is evalgate's own."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GITHUB_")}
    began = time.monotonic()
    with tempfile.TemporaryFile() as printed:
        process = subprocess.Popen(
            [EVALGATE, *arguments], cwd=folder, env=environment, stdout=printed, stderr=printed
        )
        _, status, usage = os.wait4(process.pid, 0)
        # Every case is written to pass, so any other exit means that the work was not done.
        if status:
            printed.seek(0)
            sys.exit(f"evalgate {' '.join(arguments)} failed:\n{printed.read().decode()[-2000:]}")
    return time.monotonic() - began, usage.ru_maxrss * 1024 / 1e6


def step(title: str, folder: str, output: str, shards: int, *options: str) -> None:
    run = ("run", "cases.json", "--task", "agent:answer", "--evaluator", "Equals", *options)
    if shards == 1:
        rows = {title: [measure(folder, *run, "--output-dir", output)]}
    else:
        parts = [
            measure(folder, *run, "--shard", f"{index}/{shards}", "--output-dir", f"{output}-shards/{index}")
            for index in range(1, shards + 1)
        ]
        merge = measure(folder, "merge", f"{output}-shards", "--output-dir", output)
        rows = {f"{title}: the costliest of {shards} shards": parts, f"{title}: `merge`": [merge]}
    size = Path(folder, output, "results.json").stat().st_size / 1e6
    for name, runs in rows.items():
        seconds, peak = map(max, zip(*runs, strict=True))
        print(f"| {name} | {seconds:.0f} s | {peak:,.0f} MB | {size:,.0f} MB |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--shards", type=int, default=1)
    parser.add_argument("--trials", default="5", help="of the baseline")
    options = parser.parse_args()
    cases = [
        {"name": f"case-{n}", "input": f"question {n}", "expected_output": f"The answer to question {n} is 42."}
        for n in range(options.cases)
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "agent.py").write_text(AGENT)
        Path(folder, "cases.json").write_text(json.dumps({"cases": cases}, indent=1))
        print("| Step | Time | Peak memory | The whole results.json |\n|---|---|---|---|")
        step("Record", folder, "base", options.shards, "--trials", options.trials)
        step("Compare", folder, "head", options.shards, "--baseline", "base/results.json")


if __name__ == "__main__":
    main()
