"""`python -m benchmarks.noise`: prints the tables of docs/statistics.md."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from random import Random

import click

from benchmarks.noise import agents, naive
from benchmarks.noise.agents import PASS_COUNTS, Recorded, Scenario, pass_rates
from benchmarks.noise.tally import Rates, simulate
from benchmarks.noise.world import PullRequest

BASES = {"stored": 5, "live": None}
SHARDS = 4
Rows = Iterator[list[str]]


def rates(scenario: Scenario, suite: str, stored: int | None, runs: int, shards: int = 1) -> Rates:
    return simulate(partial(scenario, pass_rates(suite), stored=stored), runs, f"{suite} {stored}", shards)


def main_table(runs: int) -> Rows:
    yield ["Suite", "Base", "Unchanged", "One case broken", "Down 5", "Down 10", "Calls a case", "Rounds"]
    for suite in PASS_COUNTS:
        for base, stored in BASES.items():
            same = rates(agents.unchanged, suite, stored, 2 * runs)
            broken = rates(agents.one_broken, suite, stored, runs).named
            falls = [rates(agents.down(points), suite, stored, runs).blocked for points in (5, 10)]
            shares = map(percent, (same.blocked, broken, *falls))
            yield [suite, base, *shares, f"{same.calls:.2f}", f"{same.rounds:.1f}"]


def naive_table(runs: int) -> Rows:
    yield ["Suite", "Rule", "Unchanged", "One case broken", "Down 5", "Down 10"]
    for suite in PASS_COUNTS:
        random, columns = Random(suite), []
        for scenario in (agents.unchanged, agents.one_broken, agents.down(5), agents.down(10)):
            request = scenario(pass_rates(suite), random, 1)
            columns.append([(*naive.flips(request), request.cases) for _ in range(runs)])
        for name, rule in naive.RULES.items():
            yield [suite, name, *(percent(sum(rule(*each) for each in column) / runs) for column in columns)]


def harder_table(runs: int) -> Rows:
    yield [
        "Suite",
        "Throws on 5%",
        f"Unchanged, {SHARDS} shards",
        "Unchanged, 1 base trial",
        "4 of 5, now never",
    ]
    for suite in PASS_COUNTS:
        shares = [
            rates(agents.throwing, suite, 5, runs).blocked,
            rates(agents.unchanged, suite, 5, runs, SHARDS).blocked,
            rates(agents.unchanged, suite, 1, runs).blocked,
            rates(agents.four_of_five, suite, 5, runs).named,
        ]
        yield [suite, *map(percent, shares)]


def recorded_table(recorded: Recorded, runs: int) -> Rows:
    yield [
        "Base prompt",
        "Head prompt",
        *(f"{what}, {base}" for base in BASES for what in ("Blocked", "Calls")),
    ]
    comparisons = [("baseline", prompt) for prompt in sorted(recorded)]
    comparisons += [
        (each, each) for each in sorted(recorded) if each != "baseline" and len(recorded[each][0]) > 1
    ]
    for before, after in comparisons:
        row = [before, after]
        for stored in BASES.values():
            make = partial(replayed, recorded, before, after, stored)
            found = simulate(make, runs if before == after else max(runs // 4, 1), f"{before} {after}")
            row += [percent(found.blocked), f"{found.calls:.1f}"]
        yield row


def replayed(recorded: Recorded, before: str, after: str, stored: int | None, random: Random) -> PullRequest:
    base, head = (agents.replaying(recorded[prompt], random) for prompt in (before, after))
    return PullRequest(len(recorded[before]), base, head, stored)


def percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def show(rows: Iterable[list[str]]) -> None:
    for number, row in enumerate(rows):
        click.echo(f"| {' | '.join(row)} |" + ("" if number else "\n" + "|---" * len(row) + "|"))
    click.echo()


TABLES = {"main": main_table, "naive": naive_table, "harder": harder_table}


@click.command()
@click.argument("tables", nargs=-1, type=click.Choice(list(TABLES)))
@click.option("--runs", default=200, type=click.IntRange(1), help="Simulated pull requests in each cell.")
@click.option(
    "--scores",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Replay the azure_rag_*.csv files of this folder.",
)
def main(tables: tuple[str, ...], runs: int, scores: Path | None) -> None:
    """Simulate pull requests, and print how often each kind is blocked."""
    for name in tables or ([] if scores else TABLES):
        show(TABLES[name](runs))
    if scores:
        if "baseline" not in (recorded := agents.read_recorded(scores)):
            raise click.BadParameter(f"{scores} has no azure_rag_*.csv with the system `baseline`.")
        show(recorded_table(recorded, runs))


if __name__ == "__main__":
    main()
