"""A table's water values keep their unit."""

import json

from tests.support import builders as b
from tests.support.commands import invoke


def published(tmp_path, header):
    portfolio, _ = b.write_case(tmp_path, b.fig4())
    (tmp_path / "feed.csv").write_text(f"time,{header}\n2026-10-07T12:00+02:00{',45.5' * header.count('@')}\n", "utf-8")
    return invoke("publish", portfolio, tmp_path / "feed.csv", "--dry-run")


def test_a_column_in_eur_per_mwh_is_sent_in_that_unit(tmp_path):
    message = json.loads(published(tmp_path, "lake@value [€/MWh]").text)
    assert (message["unit"], message["values"]) == ("eur_mwh", [45.5])


def test_another_currency_and_a_value_in_both_units_are_refused(tmp_path):
    assert published(tmp_path, "lake@value [NOK/MWh]").code == 2
    assert "repeated" in published(tmp_path, "lake@value,lake@value [EUR/MWh]").text
