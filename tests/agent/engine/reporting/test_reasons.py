"""The words and figures with which a decision explains a period."""

from tests.support import builders as b
from tests.support.desk import Desk


def test_a_closing_price_of_exactly_zero_is_given_as_zero():
    """An imbalance price of −100, no fee and the outage premium of 100 make 0."""
    fields = b.one_unit()
    desk = Desk(fields | {"market": fields["market"] | {"imbalance_fee_eur_mwh": 0}})
    desk.hear(*b.sold_at_50(124), b.forecast("imbalance_short", -100), b.outage("high/g1"))
    (period,) = desk.last("decision").periods
    assert period.imbalance_mw == -124
    assert "valued at 0.00 " in period.why
