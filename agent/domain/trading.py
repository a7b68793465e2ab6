"""The portfolio file's trading rules."""

from typing import Annotated

from pydantic import AfterValidator, Field

from headrace.agent.domain.errors import quote
from headrace.agent.domain.sections import Section


def _module_and_class(name: str) -> str:
    module, _, attribute = name.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), attribute)):
        raise ValueError(f"should be a module and a class, such as my_desk:Patient, not {quote(name)}")
    return name


StrategyName = Annotated[str, Field(max_length=200), AfterValidator(_module_and_class)]
Share = Annotated[float, Field(ge=0, le=1)]


class Trading(Section):
    """A rule is off at false or 0."""

    nowcast: bool = Field(True, description="Correct farm and inflow forecasts from readings")
    band_share: Share = Field(
        0.1, description="The share of the farms' capacity within which a forecast error waits, far from the gate"
    )
    margin_eur_mwh: float = Field(1.0, ge=0, le=1000, description="What a trade must gain beyond its fee")
    switch_margin_eur: float = Field(20.0, ge=0, le=1e7, description="What a change of starts and stops must gain")
    quote_share: Share = Field(0.02, description="The largest share of total capacity that rests on one side of a book")


PUBLISHED_METHOD_RULES = Trading(nowcast=False, band_share=0, margin_eur_mwh=0, switch_margin_eur=0, quote_share=0)
"""Every rule is off, as in the method of Riddervold et al."""
