"""Short, seeded runs of the simulation. `python -m benchmarks.noise` has the full tables."""

from functools import partial
from random import Random

import pytest

from benchmarks.noise import agents
from benchmarks.noise.__main__ import rates, replayed
from benchmarks.noise.tally import simulate
from benchmarks.noise.world import PullRequest

HOTPOT, TAU = "HotpotQA, Llama", "tau-bench, GPT-4o"


@pytest.mark.parametrize(("stored", "calls"), [(5, 1.5), (None, 3.3)])
def test_an_unchanged_noisy_agent_is_seldom_blocked_and_costs_little(stored, calls):
    found = rates(agents.unchanged, TAU, stored, runs=100)
    assert found.blocked <= 0.04 and found.calls <= calls


@pytest.mark.parametrize("stored", [5, None])
def test_a_broken_case_is_named_and_a_ten_point_fall_is_blocked(stored):
    assert rates(agents.one_broken, TAU, stored, runs=15).named == 1
    assert rates(agents.down(10), HOTPOT, stored, runs=15).blocked >= 0.9


@pytest.mark.parametrize("stored", [5, None])
@pytest.mark.parametrize("rate", [0.3, 0.6, 0.9])
@pytest.mark.parametrize("cases", [1, 4])
def test_a_small_noisy_suite_is_seldom_blocked(cases, rate, stored):
    assert simulate(partial(agents.unchanged, [rate] * cases, stored=stored), 100, "small").blocked <= 0.04


@pytest.mark.parametrize("stored", [5, None])
def test_an_agent_that_throws_now_and_then_on_both_sides_is_seldom_blocked(stored):
    assert simulate(partial(agents.throwing, [1.0] * 8, stored=stored), 100, "throws").blocked <= 0.04


def test_sharding_does_not_block_an_unchanged_agent_more_often():
    assert rates(agents.unchanged, TAU, 5, runs=50, shards=4).blocked <= 0.04


@pytest.mark.parametrize("stored", [5, None])
def test_noisy_judges_neither_raise_alarms_nor_hide_a_fallen_score_or_a_failing_check(stored):
    def make(first, random):
        def judged(index, change):
            scores = {name: round(min(random.gauss(0.9, 0.05), 1), 2) for name in "AB"} | {"Check": 1.0}
            return scores | change if index == 0 else scores

        return PullRequest(30, partial(judged, change={}), partial(judged, change=first), stored)

    assert simulate(partial(make, {}), 25, "judges").blocked <= 0.04
    assert simulate(partial(make, {"A": 0.52}), 5, "judges").named >= 0.8
    assert simulate(partial(make, {"Check": 0.0}), 5, "judges").named == 1


def test_really_worse_prompts_are_blocked_and_reruns_of_one_prompt_are_not(outside_data):
    recorded = agents.read_recorded(outside_data / "noise")
    verdicts = {
        after: replayed(recorded, "baseline", after, 5, Random(0)).run().results.verdict
        for after in ("baseline", "prompt_ignore_sources", "prompt_pig_latin")
    }
    assert list(verdicts.values()) == ["pass", "fail", "fail"]
