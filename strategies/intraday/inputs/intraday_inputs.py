"""What one intraday plan is made from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from headrace.agent.domain.arrays import Flags, Floats
from headrace.strategies.model.inputs import Inputs


@dataclass(frozen=True, kw_only=True)
class IntradayInputs:
    """The model's inputs, and what is needed to explain a plan made from them. It shares no memory with the state.

    Arrays are by group and period unless they say otherwise.
    """

    inputs: Inputs
    commitment_mw: Floats
    """The day-ahead position, by asset and period."""
    position_mw: Floats
    """Sold less bought intraday."""
    in_flight_sell_mw: Floats
    in_flight_buy_mw: Floats
    open_error_mw: Floats
    """The forecast error that no trade has closed, less `deferred_mw`."""
    deferred_mw: Floats
    """The part of the error that is not traded yet, as the forecast may come back. It counts as if it were traded."""
    must_close: Flags
    """By period: no error may be left open, because the premium is infinite or no price is known."""
    activated_mw: Floats
    """By reserve product and period. It is part of the load."""
    estimate_warnings: Mapping[str, str]

    @property
    def is_in_flight(self) -> Flags:
        """By period: an order has not been answered."""
        return np.asarray((self.in_flight_sell_mw + self.in_flight_buy_mw).any(axis=0))
