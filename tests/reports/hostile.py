"""Text that tries everything, and results that hold it in every string."""

from pydantic import BaseModel

from evalgate.model.results import Diagnosis
from evalgate.model.sides import GateChange
from tests.reports.samples import bad, case, crashed, decided, good, unjudged

PIECES = [
    "@octocat",
    "#12",
    "GH-12",
    "acme/shop#12",
    "https://evil.invalid/issues/12",
    "www.evil.invalid",
    "me@evil.invalid",
    "![x](//evil.invalid/x.png)",
    "<img src=x onerror=\"document.title='taken'\">",
    "</script><script>document.title='taken'</script>",
    "</td></table></details>",
    "<!-- evalgate:default -->",
    "\n::error::forged\n",
    "##[error]forged",
    "a | b \\| c",
    "\n```\n# title\n",
    "`@octocat | <img src=x>`",
    "&#64;octocat",
    "**bold** _x_ ~~y~~ $a$ [^1]",
    "\x1b[31m\x00\r\u202e\ufffe",
    "[/red] ]]>",
]
TEXT = " ".join(PIECES)


def every_kind_of_case():
    cases = [
        *(case(f"regressed-{index}", bad(), good()) for index in range(4)),
        case("crashed", crashed(), good()),
        case("known", bad(), bad()),
        case("unjudged", unjudged(), good()),
        case("edited", good(), relation="edited", previous=case("edited", bad(), good())),
    ]
    cases[0].diagnosis = Diagnosis(cause="cause", recommendation="fix")
    return decided(
        cases,
        rules=[{"metric": "pass-rate", "min": 0.9}],
        gate_changes=[GateChange(kind="rule", message="looser")],
        notices=["a notice"],
    )


def poisoned(value, text):
    """`text` is put before every free string, keys included."""
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        free = [name for name in fields if "Literal" not in str(fields[name].annotation)]
        return value.model_copy(update={name: poisoned(getattr(value, name), text) for name in free})
    if isinstance(value, dict):
        return {text + key: poisoned(item, text) for key, item in value.items()}
    if isinstance(value, list):
        return [poisoned(item, text) for item in value]
    return text + value if isinstance(value, str) else value
