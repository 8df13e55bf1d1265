"""Explains a connection to `localhost` that fails in the container and works on the runner."""

import re

from evalgate.model.results import Results

LOCAL = re.compile(r"\blocalhost\b|\b127\.0\.0\.1\b|\b0\.0\.0\.0\b|\[::1\]")
REFUSED = re.compile(r"refused|(could not|cannot|failed to) connect|connect call failed", re.IGNORECASE)
NOTICE = (
    "A connection to localhost failed. In the action, localhost is the action's own container and not the "
    "runner. Run the server under `services:` and use its label as the host, or run `evalgate run` in a "
    "`run` step."
)


def failed_to_reach_localhost(results: Results) -> bool:
    trials = (trial for case in results.cases for trial in (*case.trials, *case.base_trials))
    messages = {results.stopped or "", *(trial.error.message for trial in trials if trial.error)}
    return any(LOCAL.search(message) and REFUSED.search(message) for message in messages)
