"""report.html: one file that needs no network. The cases travel as JSON, and a script shows them as text."""

import base64
import hashlib
import json
from collections.abc import Iterator
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from evalgate.model.results import CaseResult, Results
from evalgate.reports import tables
from evalgate.reports.causes import cause_of
from evalgate.reports.chart import chart_of
from evalgate.reports.escaping import CODE_SPAN
from evalgate.reports.gate_effects import gate_effects, old_version_row
from evalgate.reports.links import Links
from evalgate.reports.overview import overview_of
from evalgate.reports.rerun import Reruns
from evalgate.reports.run_facts import run_facts, spending_line
from evalgate.reports.trials import blocking_version, shown_base_trial, shown_trial

UNSHOWN_IN_TRIAL = {"transcript": {"tools"}, "scores": {"__all__": {"fingerprint"}}}
UNSHOWN = {
    "fingerprint": True,
    "trials": {"__all__": UNSHOWN_IN_TRIAL},
    "base_trials": {"__all__": UNSHOWN_IN_TRIAL},
}


def html_chunks(results: Results) -> Iterator[str]:
    environment = Environment(
        loader=PackageLoader("evalgate.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,
    )
    environment.filters.update(phrase=_phrase)
    style, script = _asset("report.css"), _asset("report.js")
    overview, links, summary = overview_of(results), Links(results), results.summary
    return environment.get_template("report.html.j2").generate(
        results=results,
        overview=overview,
        links=links,
        rules=tables.rules_table(results),
        chart=chart_of({"Evaluator": summary.evaluators, "Category": summary.categories}),
        gate=gate_effects(results),
        old_version_row=old_version_row,
        facts=run_facts(results),
        spending=spending_line(results),
        cases=_cases(results, links),
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return files("evalgate.reports").joinpath("templates", name).read_text(encoding="utf-8")


def _phrase(text: str) -> Markup:
    parts = enumerate(CODE_SPAN.split(text))
    return Markup().join(Markup("<code>%s</code>") % part if index % 2 else part for index, part in parts)


def _cases(results: Results, links: Links) -> Iterator[Markup]:
    """One at a time, so that a large run is never in memory twice."""
    reruns = Reruns(results)
    for result in results.cases:
        notes = json.dumps({"url": links.case(result), "rerun": reruns.command(result), **_pointers(result)})
        stored = result.model_dump_json(exclude=UNSHOWN, exclude_none=True)  # type: ignore[arg-type]
        # With no "<" in it, nothing can end the script element.
        yield Markup(f"[{notes},{stored}]".replace("<", "\\u003c"))


def _pointers(result: CaseResult) -> dict[str, object]:
    """What went wrong, and the trials that show it."""
    uneventful = result.status == "passed" and result.change in (None, "unchanged", "new")
    if not result.blocks and (uneventful or result.change == "removed"):
        return {}
    head, base = shown_trial(result), shown_base_trial(result)
    cause = cause_of(blocking_version(result)).one
    return {"cause": cause, "head": head and head.number, "base": base and base.number}
