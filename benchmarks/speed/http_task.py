"""How `strands-evals` reaches an HTTP agent: it has no `--url`."""

import json
import os
import urllib.request


def ask(case):
    body = json.dumps({"prompt": case.input}).encode()
    request = urllib.request.Request(os.environ["AGENT_URL"], body, {"Content-Type": "application/json"})
    with urllib.request.urlopen(request) as response:
        return json.load(response)["result"]
