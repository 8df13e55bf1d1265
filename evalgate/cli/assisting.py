"""What `diagnose` and `generate` share: the judge model, and a plain message when it fails."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import click

from evalgate.calls.failures import service_failure
from evalgate.cli.options import global_options, setting_options
from evalgate.errors import BadInput, CannotEvaluate
from evalgate.evaluators.judge.accounting import Meter, metered
from evalgate.text.masking import Masker
from evalgate.text.printable import guarded_output

F = TypeVar("F", bound=Callable[..., Any])


def judge_options(command: F) -> F:
    model = click.option(
        "--model",
        "--judge-model",
        "judge_model",
        metavar="MODEL",
        help="A Bedrock model id, or MODULE:ATTR giving a Strands model. Default: the judge-model setting.",
    )
    return model(setting_options("config", "region", "timeout")(global_options(command)))


@contextmanager
def asking_the_judge() -> Iterator[Meter]:
    """Whatever the model's code prints goes to standard error."""
    with guarded_output(Masker.from_environment().text), metered() as meter:
        try:
            yield meter
        except (BadInput, CannotEvaluate):
            raise
        except Exception as error:
            raise CannotEvaluate((meter.failure or service_failure(error)).message) from error
