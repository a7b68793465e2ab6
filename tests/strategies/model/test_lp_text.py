"""The printed model, against rows written by hand."""

import json

import pytest
import yaml

from tests.support import builders as b
from tests.support.models import loaded_model
from tests.support.processes import ROOT


@pytest.fixture(scope="module")
def lines():
    """A flow-period is 0.0036 Mm³, and worth 144 €. The lake holds 10,100 of 20,000, so its datum is 10,000."""
    plant = b.plant(curve=[[10, 40], [20, 76]], start_cost=200, unit={"ramp_up_mw_min": 0.5})
    fields = b.spec({"lake": b.lake(initial=36.36, value=40_000, top=72)}, {"high": plant})
    events = [*b.sold_at_50(70, 60), b.forecast("inflow", 5, 7, asset="lake"), b.book(asks=[[44, 5]])]
    return [line.strip() for line in loaded_model(fields, events).lp_text().splitlines()]


def test_the_water_balance_reads_as_its_equation(lines):
    volume = "+ 1 volume[lake,1] - 1 volume[lake,0] - 1 missing_water[lake,1] + 1 missing_water[lake,0]"
    release = "+ 10 weight[high/g1,p0,1] + 20 weight[high/g1,p1,1] + 1 spill[lake,1]"
    assert f"water_balance[lake,1]: {volume} {release} = 7" in lines


def test_what_lies_before_the_first_period_is_on_the_right_hand_side(lines):
    assert "starts[high/g1,0]: + 1 start[high/g1,0] - 1 on[high/g1,0] >= -1" in lines
    assert "starts[high/g1,1]: + 1 start[high/g1,1] - 1 on[high/g1,1] + 1 on[high/g1,0] >= 0" in lines
    # It runs at 70 MW, and may add 30 MW in the hour.
    output = "+ 40 weight[high/g1,p0,0] + 76 weight[high/g1,p1,0]"
    assert f"ramp_up[high/g1,0]: {output} - 1 ramp_up_excess[high/g1,0] <= 100" in lines


def test_costs_and_bounds_are_the_current_numbers(lines):
    costs, bounds = lines[lines.index("Minimize") : lines.index("Subject To")], lines[lines.index("Bounds") :]
    assert {"+ 200 start[high/g1,0]", "+ 44 ask[level0,0]", "- 144 volume[lake,1]", "+ 14400"} <= set(costs)
    assert {"-10000 <= volume[lake,0] <= 10000", "0 <= ask[level0,0] <= 5", "ask[level0,1] = 0"} <= set(bounds)


@pytest.mark.parametrize("example", ["fjord", "linked", "lokve-bajer", "long-river"])
def test_no_two_rows_or_columns_share_a_name(example):
    fields = yaml.safe_load((ROOT / f"config/{example}.yaml").read_text())
    events = [json.loads(line) for line in (ROOT / f"config/{example}-day.jsonl").read_text().splitlines()]
    program = loaded_model(fields, events).program
    for blocks, count in ((program.row_blocks, program.row_count), (program.column_blocks, program.column_count)):
        assert len({(block.name, label) for block in blocks for label in block.labels}) == count
