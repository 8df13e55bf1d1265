"""Drives a target as the runner does, in the test's own process."""

import asyncio
import uuid
from pathlib import Path

import pytest

from evalgate.errors import CallFailed
from evalgate.model.case import Case, Turn
from evalgate.settings import Settings
from evalgate.targets.choose import build_target


def case(*inputs, **fields):
    return Case(
        suite="evals/shop.json", name="kettles", turns=[Turn(input=each) for each in inputs], **fields
    )


async def attempt(target, asked, needs=()):
    session = target.session(asked, f"evalgate-{uuid.uuid4()}", frozenset(needs))
    try:
        await session.open()
        for turn in asked.turns:
            await session.send(turn.input)
        if session.awaits_evidence:
            await session.collect()
    finally:
        await session.close()
    return session.transcript


def with_target(work, root=Path(), **settings):
    async def run():
        target = build_target(Settings(**settings), root)
        try:
            await target.start()
            return await work(target)
        finally:
            await target.stop()

    return asyncio.run(run())


def started(**settings):
    async def itself(target):
        return target

    return with_target(itself, **settings)


def talk(asked=None, needs=(), **settings):
    """The transcript of one attempt."""
    return with_target(lambda target: attempt(target, asked or case("Any kettles?"), needs), **settings)


def failure_of(*arguments, **settings):
    with pytest.raises(CallFailed) as raised:
        talk(*arguments, **settings)
    return raised.value.failure
