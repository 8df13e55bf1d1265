"""The user's own template for the comment and the summary, rendered in a sandbox."""

import traceback
from pathlib import Path
from typing import Any

from jinja2 import StrictUndefined, TemplateSyntaxError, meta
from jinja2.exceptions import SecurityError
from jinja2.runtime import Context, Macro
from jinja2.sandbox import ImmutableSandboxedEnvironment
from pydantic import BaseModel

from evalgate.errors import BadInput, did_you_mean
from evalgate.model.results import Results
from evalgate.reports import wording
from evalgate.reports.links import Links
from evalgate.reports.markdown import escaping
from evalgate.reports.overview import Overview
from evalgate.reports.rerun import Reruns
from evalgate.text.phrases import sentence
from evalgate.text.printable import printable

VARIABLES = {
    *Results.model_fields,
    "results",
    "headline",
    "cause",
    "regressions",
    "run_url",
    "default_report",
}
MOST_REPEATS = 10_000


class Sandbox(ImmutableSandboxedEnvironment):
    intercepted_binops = frozenset({"*", "**"})

    def is_safe_attribute(self, obj: Any, attr: str, value: Any) -> bool:
        # A model's public methods can read and unpickle files.
        if isinstance(obj, BaseModel) and hasattr(BaseModel, attr):
            return False
        return super().is_safe_attribute(obj, attr, value)

    def call(self, context: Context, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        # The values inside a macro's text have been escaped already.
        result = super().call(context, function, *args, **kwargs)
        return escaping.Markdown(result) if isinstance(function, Macro) else result

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        if operator == "**":
            return float(left) ** right
        for items, times in ((left, right), (right, left)):
            if isinstance(items, str | list | tuple) and len(items) * times > MOST_REPEATS:
                raise SecurityError(f"a repetition may be at most {MOST_REPEATS:,} long")
        return left * right


class UserTemplate:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._sandbox = Sandbox(
            undefined=StrictUndefined, finalize=_shown, trim_blocks=True, lstrip_blocks=True
        )
        self._sandbox.filters.update(escaping.FILTERS, percent=wording.percent, score=wording.score)
        # These two need the results, but a template's filters are looked up when it is compiled.
        self._sandbox.filters.update(url=str, rerun=str)
        try:
            source = self._sandbox.parse(path.read_text(encoding="utf-8-sig"))
            self._template = self._sandbox.from_string(source)
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}. Set `template` to a Jinja file.") from error
        except UnicodeError as error:
            raise BadInput(f"{path}: is not UTF-8. Save the template as UTF-8.") from error
        except TemplateSyntaxError as error:
            raise BadInput(f"{path}:{error.lineno}: {sentence(error.message or '')}") from error
        if unknown := sorted(meta.find_undeclared_variables(source) - VARIABLES):
            hint = did_you_mean(unknown[0], VARIABLES) or f" Use one of: {', '.join(sorted(VARIABLES))}."
            raise BadInput(f'{path}: the template has an unknown variable "{unknown[0]}".{hint}')

    def render(self, results: Results, overview: Overview, default: str, limit_bytes: int) -> str:
        links = Links(results)
        self._sandbox.filters.update(url=links.case, rerun=Reruns(results).command)
        chunks = self._template.generate(
            dict(results),
            results=results,
            headline=overview.headline,
            cause=overview.cause,
            regressions=[result for result in results.cases if result.change == "regressed"],
            run_url=links.run,
            default_report=default,
        )
        kept, length = [], 0
        try:
            while length <= limit_bytes and (chunk := next(chunks, None)) is not None:
                kept.append(chunk)
                length += len(chunk)
        except Exception as error:
            raise BadInput(f"{self._place(error)}: the template failed: {error}") from error
        text = printable("".join(kept).strip() + "\n")
        if len(text.encode()) > limit_bytes:
            raise BadInput(
                f"{self._path.name}: the template's text is over {limit_bytes:,} bytes. Show less."
            )
        return text

    def _place(self, error: Exception) -> str:
        frames = [
            frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == "<template>"
        ]
        return f"{self._path.name}:{frames[-1].lineno}" if frames else self._path.name


def _shown(value: object) -> str:
    return "" if value is None else escaping.text(value)
