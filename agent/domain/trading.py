"""The portfolio file's trading rules."""

from typing import Annotated

from pydantic import Field

from agent.domain.sections import Section

StrategyName = Annotated[str, Field(max_length=200)]


class Trading(Section):
    pass
