"""A restart on an edited portfolio file, with messages in the journal that the engine has not taken in."""

from contextlib import closing

import pytest
import yaml

from headrace.agent.domain.errors import BadInput
from headrace.agent.journal.journaled_engine import JournaledEngine
from headrace.agent.journal.store import Journal
from headrace.strategies.plugin.adapter import live_strategy
from tests.support import builders as b
from tests.support.journals import JournaledAgent


def test_a_rename_waits_until_the_messages_under_the_old_name_are_taken_in(tmp_path):
    old = b.one_unit()
    new = old | {"reservoirs": {"tarn": old["reservoirs"]["lake"]}, "plants": {"high": b.plant("tarn", 1, 200)}}
    with closing(JournaledAgent(tmp_path, old)) as agent:
        agent.hear(*b.sold_at_50(100))
        agent.journaled.write_ahead(b.parsed(agent.portfolio, [b.volume("lake", 299)]))

    with closing(Journal(tmp_path, own=True)) as journal, pytest.raises(BadInput, match=r"scada message.*old file"):
        JournaledEngine(journal, yaml.safe_dump(new), b.portfolio_of(new), live_strategy, "trading")

    for fields, name in ((old, "lake"), (new, "tarn")):
        with closing(JournaledAgent(tmp_path, fields)) as agent:
            agent.hear()
            assert agent.journaled.engine.state.volumes[name].value == 299
