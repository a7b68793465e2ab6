"""The portfolio file's risk limits. A limit that is left out is sized from the portfolio's capacity."""

from typing import Annotated

from pydantic import Field

from headrace.agent.domain.sections import Section

Limit = Annotated[float, Field(gt=0, le=1e12)]


class Limits(Section):
    max_order_mw: Limit | None = None
    max_position_mw: Limit | None = None
    price_collar_eur_mwh: Limit = 500.0
    max_daily_turnover_eur: Limit | None = None
    max_daily_loss_eur: Limit | None = None
    period_loss_guard_eur: Limit | None = None
    daily_loss_guard_eur: Limit | None = None
    max_orders_per_minute: int = Field(3000, ge=1, le=1_000_000)
    max_rejections: int = Field(5, ge=1)
    gate_margin_seconds: float = Field(5.0, ge=0, le=86_400)
    outage_threshold_mw: float | None = Field(None, ge=0)
    book_life_seconds: Limit = 300.0
    feed_life_hours: Limit = 12.0
    heartbeat_life_seconds: Limit = 120.0
