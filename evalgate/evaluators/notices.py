"""Sums up, suite by suite, what the panel chose and what it leaves unchecked."""

from collections import defaultdict

from evalgate.evaluators.choose import BY_EXPECTATION
from evalgate.model.case import Case
from evalgate.phrases import counted

FILE_KEYS = {
    "assertions": "expected_assertion",
    "forbidden_tools": "forbidden_tools",
    "patterns": "expected_regex",
    "json_schema": "expected_schema",
}
CHECKED_BY = BY_EXPECTATION | {
    "output": "Contains or OutputEvaluator",
    "contains": "Contains",
    "interactions": "Handoffs or InteractionsEvaluator",
}

Names = dict[str, None]
"""Case names, in order and once each: the base's version of a case has the same name."""


class Notices:
    def __init__(self) -> None:
        self._chosen: dict[str, dict[str, Names]] = defaultdict(lambda: defaultdict(dict))
        self._problems: dict[tuple[str, str], Names] = defaultdict(dict)

    def chose(self, case: Case, evaluator: str) -> None:
        self._chosen[case.suite][evaluator][case.name] = None

    def unchecked(self, case: Case, field: str) -> None:
        key = FILE_KEYS.get(field, f"expected_{field}")
        self._note(case, f"no evaluator checks {key} in {{}}. Add {CHECKED_BY[field]}.")

    def nothing_to_check(self, case: Case) -> None:
        self._note(case, "there is nothing to check in {}. Add an expectation or an evaluator.")

    def unused_options(self, case: Case, key: str) -> None:
        self._note(case, f'the options in {{}} are not used, since no evaluator there is "{key}".')

    def _note(self, case: Case, sentence: str) -> None:
        self._problems[case.suite, sentence][case.name] = None

    def lines(self) -> list[str]:
        lines = [
            f"{suite} names no evaluator, so these were chosen from what its cases expect: "
            + ", ".join(f"{name} ({counted(len(cases), 'case')})" for name, cases in chosen.items())
            + "."
            for suite, chosen in self._chosen.items()
        ]
        for (suite, sentence), cases in self._problems.items():
            first = f'"{next(iter(cases))}"'
            which = f"case {first}" if len(cases) == 1 else f"{counted(len(cases), 'case')}, such as {first}"
            lines.append(f"{suite}: {sentence.replace('{}', which, 1)}")
        return lines
