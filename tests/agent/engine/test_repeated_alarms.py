"""What is set aside raises one alarm for each subject and rule."""

import pytest

from tests.support import builders as b
from tests.support.screens import Screened


def with_farms(*names):
    return Screened(b.fig4() | {"wind_farms": {name: {"capacity_mw": 100} for name in names}})


@pytest.mark.parametrize("names", [("north 1", "north 2"), ("north: 1", "north: 2")])
@pytest.mark.parametrize("impossible", [b.wind, b.power])
def test_each_asset_has_its_own_alarm_whatever_its_name(names, impossible):
    alarms = with_farms(*names).hear(*(impossible(name, 9000) for name in names))
    assert [name in alarm for name, alarm in zip(names, alarms, strict=True)] == [True, True]


def test_the_same_rule_is_told_again_only_after_ten_minutes_and_another_at_once():
    desk = with_farms("ridge")
    assert len(desk.hear(b.wind("ridge", 9000), b.wind("ridge", -70.5))) == 1
    (alarm,) = desk.hear(b.wind("ridge", 50, start=b.NOON + b.hours(40 * 24)))
    assert "more than 31 days ahead" in alarm
    assert desk.hear(b.wind("ridge", 8000), now=b.NOW + b.seconds(599)) == []
    assert len(desk.hear(b.wind("ridge", 8000), now=b.NOW + b.seconds(600))) == 1
