"""An intake with no strategy, fed by hand, and restarted from its snapshot."""

from headrace.agent.engine.snapshot import restore, save
from tests.support import builders as b


class Screened:
    def __init__(self, fields):
        self.fields, self.intake, self.now = fields, restore(None, b.portfolio_of(fields)), b.NOW

    @property
    def state(self):
        return self.intake.state

    def hear(self, *events, now=None):
        """Returns the alarms, each as "kind: text"."""
        self.now = now or self.now
        for message in b.parsed(self.state.portfolio, events):
            self.intake.receive(message)
        return [f"{alarm.kind}: {alarm.text}" for alarm in self.intake.process_batch(self.now.timestamp())]

    def resume(self):
        later = self.now + b.seconds(1)
        return self.hear(b.message("control", later, action="resume"), now=later)

    def restart(self, fields=None):
        self.intake = restore(save(self.intake), b.portfolio_of(fields or self.fields))
        self.fields = fields or self.fields
        return self

    def sold_mw(self):
        """By minutes after noon."""
        sold = {
            (p - b.NOON.timestamp()) / 60: groups[""].filled_kw / 1000 for p, groups in self.state.positions.items()
        }
        return {minutes: mw for minutes, mw in sold.items() if mw}


def kinds(alarms):
    return [alarm.partition(":")[0] for alarm in alarms]
