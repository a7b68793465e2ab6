"""What becomes of a snapshot when the portfolio file was edited before the restart. Renames have their own module."""

from collections.abc import Iterator, Mapping

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.message_fit import check_fit
from headrace.agent.domain.messages import Message
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.engine.inputs.water_value_overrides import override_text, sent_in_force
from headrace.agent.engine.intake import Intake
from headrace.agent.engine.snapshot_format import Layout, Snapshot, file_water_values


def check_fits(saved: Snapshot, portfolio: Portfolio) -> None:
    if (saved.name, saved.period_seconds) != (portfolio.name, portfolio.market.period_seconds):
        raise BadInput(
            f"this state is for the portfolio {quote(saved.name)} with {saved.period_seconds // 60}-minute periods. "
            "Another name or period length needs a new state folder"
        )
    for kind, name in _obligations_to_come(saved):
        if name not in (portfolio.assets if kind == "commitment" else portfolio.reserves):
            raise BadInput(
                f"{quote(name)} is no longer in the portfolio, but has a {kind} still to deliver. Keep the name until "
                f"then. Or start with the old file, halt, and send that {kind} as 0; after the change, send it anew"
            )


def _obligations_to_come(saved: Snapshot) -> Iterator[tuple[str, str]]:
    """The type of message, and the asset or reserve product. One that is in dispute counts too."""
    for series in saved.series:
        if series.kind in (SeriesKind.COMMITMENT, SeriesKind.RESERVE) and any(
            entry.value and period >= saved.now for period, entry in series.entries.items()
        ):
            yield series.kind.value, series.asset
    for dispute in saved.watch.disputed:
        kind, name = dispute.asset.split("/", 1) if "/" in dispute.asset else ("commitment", dispute.asset)
        if dispute.end > saved.now and kind in ("commitment", "reserve", "activation"):
            yield kind, name


def keeps_layout(saved: Snapshot, portfolio: Portfolio, new_names: Mapping[str, str]) -> bool:
    renamed = saved.layout._replace(
        units=[new_names.get(name, name) for name in saved.layout.units],
        reservoirs=[new_names.get(name, name) for name in saved.layout.reservoirs],
    )
    return renamed == Layout.of(portfolio)


def forget_removed_assets(intake: Intake) -> None:
    """Their feeds are no longer watched, and the messages that wait for them are dropped."""
    status, portfolio = intake.status, intake.state.portfolio
    known = {*portfolio.farms, *portfolio.reservoirs, *portfolio.units}
    status.heard = {asset: time for asset, time in status.heard.items() if asset in known}
    status.overridden = {asset: time for asset, time in status.overridden.items() if asset in known}
    status.meter_faults = {asset: faults for asset, faults in status.meter_faults.items() if asset in known}

    def fits(message: Message) -> bool:
        try:
            check_fit(message, portfolio)
        except BadInput as error:
            intake.alarms.add("dropped", f"a waiting {message.type} does not fit the edited portfolio: {error}")
            return False
        return True

    status.held_water_values = [held for held in status.held_water_values if fits(held.message)]
    status.early = list(filter(fits, status.early))


def note_overridden_water_values(saved: Snapshot, intake: Intake, new_names: Mapping[str, str]) -> None:
    """An edit of the file's value has no effect while one that was sent is in force, and the desk must know."""
    before = {new_names.get(name, name): value for name, value in saved.water_values.items()}
    for name, value in file_water_values(intake.state.portfolio).items():
        if before.get(name, value) != value and (in_force := sent_in_force(intake.state, name)):
            intake.status.overridden[name] = max(sent.time for sent in in_force)
            intake.alarms.add("assumed", override_text(name))
