"""Finds stored results: in a named file, or in a store under the right commit."""

import os
import shlex
from collections.abc import Iterable
from pathlib import Path

from evalgate.baselines.base_commit import BaseCommit
from evalgate.baselines.baseline import Baseline
from evalgate.baselines.fitness import Wanted, why_no_baseline
from evalgate.baselines.stores import Store, Stored
from evalgate.errors import BadInput, CannotEvaluate
from evalgate.model.sides import BaselineInfo, GateChange


def search(store: Store, lineage: Iterable[str], wanted: Wanted) -> Baseline:
    """The nearest commit's results. With none, the baseline's kind is `none`."""
    notices: list[str] = []
    for distance, commit in enumerate(lineage):
        fit = []
        for stored in store.of_commit(commit):
            if why := wanted.why_not(stored.results):
                notices.append(f"The results of {commit[:7]} ({stored.source}) were passed over: they {why}.")
            else:
                fit.append(stored)
                if all(wanted.likeness(stored.results)):
                    break
        if fit:
            best = max(fit, key=lambda each: wanted.likeness(each.results))
            baseline = _baseline(best)
            baseline.info.commit, baseline.info.distance = commit, distance
            baseline.notices = notices[:1] * bool(distance) + _doubts(best, distance, wanted)
            return baseline
        if not store.may_have_more():
            break
    return Baseline(notices=notices[:1])


def named_results(stored: Stored) -> Baseline:
    """The user chose them, so only results that can show nothing are refused."""
    if stopped := stored.results.stopped:
        raise CannotEvaluate(
            f"{stored.source}: these results are incomplete ({stopped.rstrip('.')}), so they cannot be a "
            "baseline. Record them again."
        )
    baseline = _baseline(stored)
    if why := why_no_baseline(stored.results):
        baseline.notices.append(f"The results in {stored.source} may not stand for the base: they {why}.")
    return baseline


def named_file(name: str, root: Path, base: BaseCommit | None) -> Baseline:
    """A file that `base` holds is read from there, since the change could have rewritten it."""
    path = root / Path(name).expanduser()
    if path.is_dir():
        path /= "results.json"
    committed = base.counterpart(path) if base else path
    try:
        content = (committed if committed.is_file() else path).read_bytes()
    except OSError as error:
        raise BadInput(
            f"baseline: {name}: {error.strerror}. Give a results.json, s3://…, artifact, auto or none."
        ) from error
    baseline = named_results(Stored.parse(content, name))
    if path.name == "results.json":
        folder = shlex.quote(os.path.relpath(path.parent, root))
        baseline.info.record_command = f"evalgate run --trials 5 --baseline none --output-dir {folder}"
    if committed != path and not (path.is_file() and path.read_bytes() == content):
        message = f"The baseline file {name} is changed."
        baseline.gate_changes.append(GateChange(kind="setting", message=message, binds_after_merge=True))
    return baseline


def _baseline(stored: Stored) -> Baseline:
    run = stored.results.run
    info = BaselineInfo(
        kind="stored",
        source=stored.source,
        commit=run.change.commit,
        branch=run.change.branch,
        target=run.target,
    )
    return Baseline(info, stored=stored.results.cases)


def _doubts(stored: Stored, distance: int, wanted: Wanted) -> list[str]:
    doubts = []
    if distance:
        commits = "1 commit" if distance == 1 else f"{distance} commits"
        doubts.append(
            f"The base commit has no stored results, so those from {commits} before it are used. "
            "A difference may come from the commits in between."
        )
    if stored.results.run.target and not wanted.is_same_agent(stored.results):
        doubts.append(f"The baseline was recorded from {stored.results.run.target.name}.")
    return doubts
