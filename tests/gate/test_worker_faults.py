"""Whatever one case does to its process, the others get their results."""

import psutil
import pytest

from tests.gate.support import error_of, statuses, wait_until

INNOCENT = {f"fine-{number}": "passed" for number in range(4)}


def test_each_way_of_dying_is_an_error_on_that_case_alone(project):
    project.agent("""
        def answer(case):
            print('{"kind": "reply"} ::error::noise')
            if case.name == "raises": raise KeyError("order")
            if case.name == "exits": sys.exit(0)
            if case.name == "cancelled": raise asyncio.CancelledError
            if case.name == "stops-iterating": next(iter([]))
            if case.name == "killed": os.kill(os.getpid(), 9)
            if case.name == "leaves": os._exit(0)
            if case.name == "nothing": return None
            if case.name == "huge": return "x" * 40_000_000
            time.sleep(0.3)
            return case.input
    """)
    types = {
        "raises": "KeyError",
        "exits": "SystemExit",
        "cancelled": "CancelledError",
        "stops-iterating": "RuntimeError",
        "killed": "WorkerDied",
        "leaves": "WorkerDied",
        "nothing": "NoAnswer",
        "huge": "WorkerDied",
    }
    project.cases([*INNOCENT, *types])

    outcome = project.run("--retries", 0, "--max-workers", 12)

    assert outcome.code == 3
    assert statuses(outcome) == INNOCENT | dict.fromkeys(types, "error")
    assert {name: error_of(outcome, name)["type"] for name in types} == types
    assert {error_of(outcome, name)["kind"] for name in types} == {"agent"}
    assert 'agent.py", line' in error_of(outcome, "raises")["traceback"]
    assert "evalgate/worker" not in error_of(outcome, "raises")["traceback"]
    assert "memory" in error_of(outcome, "killed")["message"]
    assert outcome.case("raises")["score"] is None
    assert "::error::" not in outcome.text


@pytest.mark.parametrize(
    "source",
    [
        "def answer(case):\n time.sleep(1000 if case.name == 'hangs' else 0.2)\n return case.input",
        "async def answer(case):\n await asyncio.sleep(0.1)\n time.sleep(1000 * (case.name == 'hangs'))\n"
        " await asyncio.sleep(0.1)\n return case.input",
        "import re\ndef answer(case):\n time.sleep(0.1)\n"
        " if case.name == 'hangs': re.match('(a+)+$', 'a' * 99 + 'b')\n time.sleep(0.1)\n return case.input",
    ],
    ids=["sleeping", "blocking the event loop", "holding the interpreter"],
)
def test_hang_is_cut_at_the_timeout_and_blamed_on_its_own_case(project, source):
    project.agent(source)
    project.cases(["hangs", *INNOCENT])

    outcome = project.run("--timeout", 4, "--retries", 0)

    assert statuses(outcome) == INNOCENT | {"hangs": "error"}
    assert error_of(outcome, "hangs")["type"] == "Timeout"


def test_exit_inside_a_background_task_does_not_end_the_worker(project):
    project.agent("""
        async def leave():
            sys.exit(0)

        async def answer(case):
            if case.name == "exits":
                await asyncio.create_task(leave())
            await asyncio.sleep(0.1)
            return case.input
    """)
    project.cases(["exits", *INNOCENT])

    outcome = project.run("--retries", 0)

    assert statuses(outcome) == INNOCENT | {"exits": "error"}
    assert error_of(outcome, "exits")["type"] == "SystemExit"


def test_worker_out_of_memory_is_an_error_on_its_case(project):
    project.agent("""
        import resource
        def answer(case):
            if case.name == "greedy":
                resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
                bytearray(16 << 30)
            return case.input
    """)
    project.cases(["greedy", *INNOCENT])

    outcome = project.run()

    assert statuses(outcome) == INNOCENT | {"greedy": "error"}
    assert error_of(outcome, "greedy")["type"] == "MemoryError"


def test_answers_that_json_cannot_hold_lose_no_report(project):
    project.agent("""
        def answer(case):
            loop = []
            loop.append(loop)
            odd = {"half": "cut \\ud83d", "nan": float("nan"), "object": object(), "loop": loop}
            odd["dict"] = {"answer": 4}
            return odd.get(case.name, case.input)
    """)
    odd = ["half", "nan", "object", "loop", "dict"]
    project.cases([*odd, *INNOCENT])

    outcome = project.run()

    assert statuses(outcome) == INNOCENT | dict.fromkeys(odd, "failed") | {"object": "error"}
    assert outcome.case("half")["trials"][0]["output"] == "cut ?"
    assert outcome.case("dict")["trials"][0]["output"] == {"answer": 4}


def test_killing_the_gate_leaves_no_process_behind(project):
    project.agent("""
        import subprocess
        def answer(case):
            note(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"]).pid)
            note(os.getpid())
            time.sleep(120)
    """)
    project.cases(1)
    gate = project.repo.start("run")
    wait_until(lambda: len(project.calls()) == 2)
    children = [psutil.Process(int(pid)) for pid in project.calls()]

    gate.kill()
    project.repo.finish(gate)

    wait_until(lambda: not any(map(alive, children)), seconds=60)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
