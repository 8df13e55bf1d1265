"""The tables below the top of a report, as phrases."""

from collections.abc import Callable
from dataclasses import dataclass

from evalgate.model.findings import GroupSummary, RuleResult
from evalgate.model.results import CaseResult, Results
from evalgate.reports import wording
from evalgate.reports.evidence import gist
from evalgate.reports.overview import Overview, base_name
from evalgate.reports.wording import NOTHING, counted, ticked

OUTCOMES = {
    "passed": "✅ holds",
    "failed": "❌ fails",
    "warned": "⚠️ warns",
    "unmeasured": "⚠️ not measured",
    "not-applied": "not applied",
}


@dataclass
class Table:
    head: list[str]
    rows: list[list[str]]


@dataclass
class Listing:
    """Cases of one kind that do not bear on the verdict."""

    title: str
    cases: list[CaseResult]


def rules_table(results: Results) -> Table:
    rules = sorted(results.rules, key=lambda result: result.outcome in ("passed", "not-applied"))
    return _without_empty_columns(["Rule", "Value", "Limit", "Base", "Outcome"], [*map(_rule_row, rules)])


def groups_table(kind: str, groups: list[GroupSummary]) -> Table:
    head = [kind, "Cases", "Pass rate", "Score", "Base", "Change", "95% interval"]
    worse_first = sorted(groups, key=lambda group: not group.regressed)
    return _without_empty_columns(head, [_group_row(group) for group in worse_first])


def case_row(result: CaseResult) -> list[str]:
    """The cells after a case's name: base, here, and why."""
    comparison = result.comparison
    base, head = (comparison.base, comparison.head) if comparison else (None, None)
    note = comparison.note if comparison else ""
    why = " ".join(filter(None, [wording.one_line(gist(result), 160), wording.one_line(note, 400)]))
    return [wording.tally(base), wording.tally(head), why]


def listings(results: Results, overview: Overview) -> list[Listing]:
    featured = {id(result) for group in overview.groups for result in group.cases}
    kinds: dict[str, list[CaseResult]] = {kind: [] for kind in LISTED}
    for result in results.cases:
        if id(result) not in featured and (kind := _kind(result)):
            kinds[kind].append(result)
    return [Listing(LISTED[kind](len(cases)), cases) for kind, cases in kinds.items() if cases]


LISTED: dict[str, Callable[[int], str]] = {
    "suspect": lambda number: counted(number, "suspect case"),
    "error": lambda number: counted(number, "error"),
    "failed": lambda number: counted(number, "failing case"),
    "known": lambda number: counted(number, "known failure"),
    "flaky": lambda number: f"{number:,} flaky",
    "skipped": lambda number: f"{number:,} not checked",
    "fixed": lambda number: f"{number:,} fixed",
    "new": lambda number: counted(number, "new case"),
}


def _kind(result: CaseResult) -> str | None:
    if result.change == "removed":
        return None
    if result.change in ("suspect", "flaky", "fixed"):
        return result.change
    if result.status == "failed":
        return "known" if result.change == "unchanged" else "failed"
    if result.status != "passed":
        return result.status
    if any(trial.status == "failed" for trial in result.trials):
        return "flaky"
    return "new" if result.change == "new" else None


@dataclass
class GateEffects:
    """What the change does to the gate itself."""

    title: str
    changes: list[str]
    cases: list[CaseResult]


def gate_effects(results: Results) -> GateEffects | None:
    cases = [result for result in results.cases if result.change in ("edited", "removed") or result.previous]
    cases.sort(key=lambda result: not _old_version_fails(result))
    changes = [
        wording.sentence(change.message)
        + (" It takes effect after the merge." if change.binds_after_merge and not results.accepted else "")
        for change in results.gate_changes
    ]
    removed = sum(result.change == "removed" for result in cases)
    failing = sum(map(_old_version_fails, cases))
    parts = {
        f"{counted(len(changes), 'change')} to its settings": changes,
        f"{counted(len(cases) - removed, 'case')} edited": len(cases) - removed,
        f"{counted(removed, 'case')} removed": removed,
        f"{counted(failing, 'old version')} would now fail": failing,
    }
    title = "What this change does to the gate itself: " + ", ".join(part for part in parts if parts[part])
    return GateEffects(title, changes, cases) if changes or cases else None


def old_version_row(result: CaseResult) -> list[str]:
    """The cells after a case's name: what was done to it, and how the base's version fares."""
    done, old = "removed" if result.change == "removed" else "edited", result.previous
    if old is None:
        return [done, "was not run"]
    if _old_version_fails(result):
        return [done, f"❌ would now fail. {wording.one_line(gist(old), 160)}"]
    fares = {"passed": "still passes", "failed": "fails, as on the base", "skipped": "was not checked"}
    return [done, fares.get(old.status, f"gave no result. {wording.one_line(gist(old), 160)}")]


def _old_version_fails(result: CaseResult) -> bool:
    old = result.previous
    return old is not None and (
        old.change == "regressed" or (old.status == "failed" and old.change != "unchanged")
    )


def spending_line(results: Results) -> str:
    spent = results.run.spending
    used = sum(usage.tokens for usage in (spent.agent_usage, spent.judge_usage) if usage)
    parts = {
        counted(spent.agent_calls, "agent call"): True,
        counted(spent.judge_calls, "judge call"): spent.judge_calls,
        f"{wording.tokens(used)} tokens": used,
        wording.dollars(spent.cost or 0): spent.cost,
        f"{counted(spent.reused_trials, 'trial')} reused": spent.reused_trials,
        f"{counted(spent.reused_scores, 'judgement')} reused": spent.reused_scores,
        wording.duration(spent.seconds): True,
    }
    return ", ".join(part for part, shown in parts.items() if shown)


def run_facts(results: Results) -> list[str]:
    """What was run against what, and how much the run could see."""
    summary, baseline, facts = results.summary, results.baseline, []
    if shift := summary.pass_shift:
        change = (
            f"Pass rate {wording.percent(shift.base)} → {wording.percent(shift.head)} on the compared cases"
        )
        interval = wording.interval(shift, scale=100, digits=1)
        facts.append(change + (f" (95% interval of the change {interval} points)." if interval else "."))
    if summary.detectable_drop is not None:
        points = wording.percent(summary.detectable_drop).removesuffix("%")
        facts.append(
            f"The smallest drop in the pass rate that this run could detect is about {points} points."
        )
    if summary.pass_all_trials is not None:
        share, trials = wording.percent(summary.pass_all_trials), summary.trials
        facts.append(f"pass^{trials}: {share} of cases pass all {trials} trials.")
    if target := results.run.target:
        version = f", version {ticked(target.version)}" if target.version else ""
        facts.append(f"Agent: {ticked(target.name, 200)}{version}.")
    if baseline.kind != "none":
        how = "run now" if baseline.kind == "live" else f"stored in {ticked(baseline.source, 200)}"
        version = (
            f", version {ticked(baseline.target.version)}"
            if baseline.target and baseline.target.version
            else ""
        )
        facts.append(f"Base: {base_name(baseline)}{version}, {how}.")
    return facts + results.notices


def _rule_row(result: RuleResult) -> list[str]:
    metric = result.rule.metric
    return [
        result.description + (" (the base's rule)" if result.from_base else ""),
        wording.measured(metric, result.value),
        result.limit,
        wording.measured(metric, result.base),
        OUTCOMES[result.outcome] + (f": {result.note}" if result.note else ""),
    ]


def _group_row(group: GroupSummary) -> list[str]:
    shift = group.shift
    return [
        group.name,
        f"{group.cases:,}",
        wording.percent(group.pass_rate),
        wording.score(group.score),
        wording.score(shift.base) if shift else NOTHING,
        wording.signed(shift.head - shift.base) + " ❌" * group.regressed if shift else NOTHING,
        (shift and wording.interval(shift)) or NOTHING,
    ]


def _without_empty_columns(head: list[str], rows: list[list[str]]) -> Table:
    kept = [index for index in range(len(head)) if any(row[index] != NOTHING for row in rows)]
    return Table([head[index] for index in kept], [[row[index] for index in kept] for row in rows])
