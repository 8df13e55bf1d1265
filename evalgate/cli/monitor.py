"""`evalgate monitor`: apply, show, pause, resume and delete an online evaluation."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any, TypeVar

import click
from pydantic import ValidationError

from evalgate.aws.service import manage
from evalgate.cli.evaluators import dry_run_option
from evalgate.cli.options import given_settings, global_options, setting_options
from evalgate.cli.showing import show_fields, tell
from evalgate.config.load import load_settings
from evalgate.errors import BadInput
from evalgate.manage.monitor import Monitor, Outcome
from evalgate.model.agentcore import MonitorDefinition

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")


def monitor_options(function: F) -> F:
    name = click.option("--name", help="The monitor's name. Default: from the runtime and its endpoint.")
    return name(setting_options("config", "region", "runtime", "qualifier")(global_options(function)))


@click.group("monitor")
def command() -> None:
    """Manage online evaluation of a deployed agent.

    The `monitor` block of evalgate.yml describes it, and flags beat the block.
    """


@command.command()
@click.option(
    "--evaluator", "evaluators", multiple=True, help="Repeatable. Default: the gate's AgentCore evaluators."
)
@click.option("--sampling", metavar="PERCENT", help="The share of sessions to evaluate. Default: 10.")
@click.option("--role", metavar="ARN", help="The execution role.")
@click.option("--create-role", is_flag=True, help="Create the execution role.")
@dry_run_option
@monitor_options
def apply(dry_run: bool, **flags: Any) -> None:
    """Create the monitor, or update it to match the settings."""
    _report(_with_monitor(flags, lambda monitor: monitor.apply(dry_run=dry_run)))


command.add_command(apply, "create")
command.add_command(apply, "update")


@command.command()
@monitor_options
def show(**flags: Any) -> None:
    """Show the monitor as the service has it."""
    show_fields("Monitor", _with_monitor(flags, Monitor.existing))


@command.command()
@monitor_options
def pause(**flags: Any) -> None:
    """Stop evaluating sessions, and keep the monitor."""
    _report(_with_monitor(flags, lambda monitor: monitor.switch(on=False)))


@command.command()
@monitor_options
def resume(**flags: Any) -> None:
    """Evaluate sessions again."""
    _report(_with_monitor(flags, lambda monitor: monitor.switch(on=True)))


@command.command()
@monitor_options
def delete(**flags: Any) -> None:
    """Delete the monitor, and its role if evalgate created it."""
    _report(_with_monitor(flags, Monitor.delete))


def _with_monitor(flags: dict[str, Any], act: Callable[[Monitor], Awaitable[T]]) -> T:
    settings = load_settings(given_settings(flags), Path.cwd())
    wanted = _definition(settings.monitor, flags)

    async def work() -> T:
        return await act(await Monitor.of(settings, Path.cwd(), wanted))

    return manage(work())


def _definition(filed: MonitorDefinition | None, flags: dict[str, Any]) -> MonitorDefinition:
    given = {name: flags[name] for name in MonitorDefinition.model_fields if flags.get(name)}
    overridden = {"role", "create_role"} if given.keys() & {"role", "create_role"} else None
    try:
        return MonitorDefinition.model_validate(
            (filed.model_dump(exclude=overridden) if filed else {}) | given
        )
    except ValidationError as error:
        first = error.errors()[0]
        place = f"--{first['loc'][0]}" if first["loc"] else "monitor"
        raise BadInput(f"{place}: {first['msg'].removeprefix('Value error, ')}.") from error


def _report(outcome: Outcome) -> None:
    show_fields("Monitor", {"action": outcome.action} | outcome.monitor)
    for line in [
        *outcome.notes,
        f"monitor {outcome.monitor['onlineEvaluationConfigName']}: {outcome.action}",
    ]:
        tell(line)
