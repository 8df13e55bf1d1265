"""A service that breaks in every way at once loses no finished trial, and gets no green."""

import itertools
import threading
from collections import Counter

from tests.gate.support import error_of, statuses
from tests.servers.loopback import Drop, Response

STREAM = {"Content-Type": "text/event-stream"}
FRAME = b'data: "half an ans"\n\n'


def test_each_fault_is_an_error_on_its_case_and_only_those_are_called_again(project, aws):
    mended, calls = threading.Event(), Counter()

    def dropped():
        raise Drop

    def cut_off():
        yield FRAME
        raise Drop

    def stalled():
        yield FRAME
        mended.wait()

    faults = {
        "dropped": dropped,
        "cut-off": lambda: Response(cut_off(), headers=STREAM),
        "bad-gateway": lambda: Response(b"", 502),
        "crashed": lambda: Response(b"", 500),
        "stalled": lambda: Response(stalled(), headers=STREAM),
        "endless": lambda: Response(itertools.repeat(b"x" * 2**20), headers=STREAM),
        "huge": lambda: Response({"result": "x" * 40 * 2**20}),
    }

    def invoke(request):
        name = request.json["prompt"]
        calls[name] += 1
        return faults[name]() if name in faults and not mended.is_set() else Response({"result": name})

    aws.route("POST", "/invocations", invoke)
    sound = [f"sound-{number}" for number in range(len(faults))]
    project.cases([name for pair in zip(sound, faults, strict=True) for name in pair])
    project.repo.write(
        "evalgate.yml", {"url": f"{aws.url}/invocations", "agent-version": "1", "data-store": "store"}
    )

    broken = project.run("--timeout", 8, "--retries", 0, "--fail-on", "none")

    assert broken.code == 3
    assert statuses(broken) == dict.fromkeys(sound, "passed") | dict.fromkeys(faults, "error")
    outages = {name for name in faults if error_of(broken, name)["kind"] == "infrastructure"}
    assert outages == {"dropped", "cut-off", "bad-gateway"}

    mended.set()
    assert project.run().code == 0
    assert calls == dict.fromkeys(sound, 1) | dict.fromkeys(faults, 2)
