"""The frameworks that `agent` takes. A new one is an adapter and a line in ADAPTERS."""

import sys
from typing import Any

from ..import_hooks import when_imported
from .adapter import Adapter
from .adk import Adk
from .langgraph import LangGraph
from .openai_agents import OpenAIAgents
from .pydantic_ai import PydanticAI
from .strands import Strands

ADAPTERS: tuple[type[Adapter], ...] = (Strands, LangGraph, OpenAIAgents, PydanticAI, Adk)


def adapter_for(value: Any) -> "type[Adapter] | None":
    return next((adapter for adapter in ADAPTERS if adapter.is_agent(value)), None)


def imported_adapters() -> list[type[Adapter]]:
    return [adapter for adapter in ADAPTERS if adapter.module in sys.modules]


def instrument_frameworks() -> None:
    for adapter in ADAPTERS:
        when_imported(adapter.module, adapter.instrument)
