"""What the model is given for a state."""

import pytest

from tests.support import builders as b
from tests.support.desk import Desk


@pytest.mark.parametrize(("last_spot", "advised_mw"), [(-0.01, 0), (0, 0), (0.01, 0), (100, 140)])
def test_a_plant_with_no_position_is_taken_to_have_sold_at_the_last_spot_even_if_that_is_zero(last_spot, advised_mw):
    """The second hour has neither a spot price nor the plant's day-ahead position. Water costs 48 to 60 €/MWh."""
    desk = Desk(b.one_unit(farm=True))
    desk.hear(b.forecast("spot", last_spot), b.commitment("high", 0), b.commitment("ridge", 60, 60))
    assert desk.engine.plan.unit_mw[0, 1] == pytest.approx(advised_mw)
