from contextlib import closing

import pytest
import yaml

from headrace.agent.journal.journaled_engine import JournaledEngine
from headrace.agent.journal.store import Journal
from headrace.agent.live.mqtt.broker import Address, free_port
from headrace.agent.live.runner import Runner
from headrace.agent.venues.paper.venue import PaperVenue
from headrace.strategies.plugin.adapter import live_strategy
from tests.support import builders as b


@pytest.mark.parametrize(("mode", "venue"), [("paper", None), ("trading", PaperVenue())])
def test_a_paper_venue_goes_with_paper_trading_and_no_other_mode(tmp_path, mode, venue):
    with closing(Journal(tmp_path, own=True)) as journal:
        journaled = JournaledEngine(journal, yaml.safe_dump(b.fig4()), b.portfolio_of(b.fig4()), live_strategy, mode)
        with pytest.raises(ValueError, match="paper trading needs a paper venue"):
            Runner(journaled, Address("127.0.0.1", free_port()), paper_venue=venue)
