"""Carries what is known of a unit, farm or reservoir over to the name that an edited portfolio file gives it."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from math import inf
from typing import TypeAlias, TypeVar

from headrace.agent.domain.errors import BadInput, quote
from headrace.agent.domain.farms import FARM_KINDS
from headrace.agent.domain.portfolio import Portfolio
from headrace.agent.domain.series_kinds import SeriesKind
from headrace.agent.domain.state import State
from headrace.agent.engine.alarms import RaiseAlarm
from headrace.agent.engine.inputs.state_updater import StateUpdater
from headrace.agent.engine.inputs.status import InputStatus
from headrace.agent.engine.inputs.water_value_overrides import sent_in_force

Sizes: TypeAlias = dict[str, dict[str, float]]
"""By kind of asset and name, its MW or Mm³. An asset that is renamed is known again by this."""

_PLANT_KINDS = {SeriesKind.COMMITMENT, SeriesKind.SETTLED_PRODUCTION}
"""Series that may be a plant's, whose name a reservoir may share."""

T = TypeVar("T")


def sizes_of(portfolio: Portfolio) -> Sizes:
    return {
        "unit": {name: portfolio.capacity_mw[name] for name in portfolio.units},
        **{
            kind.noun: {name: farm.capacity_mw for name, farm in portfolio.farms_of(kind).items()}
            for kind in FARM_KINDS.values()
        },
        "reservoir": {name: reservoir.max_mm3 for name, reservoir in portfolio.reservoirs.items()},
    }


def carry_over(before: Sizes, updater: StateUpdater, status: InputStatus, alarm: RaiseAlarm) -> dict[str, str]:
    """Returns the new names by the old. Refuses to guess where something in force is at stake."""
    state = updater.state
    renamed: dict[str, str] = {}
    farm_nouns = [kind.noun for kind in FARM_KINDS.values()]
    lasting_farms = {name for noun in farm_nouns for name in before.get(noun, ()) if name in state.portfolio.farms}
    for kind, sizes in sizes_of(state.portfolio).items():
        # A farm that is listed under another kind now is the same farm.
        kept = lasting_farms if kind in farm_nouns else sizes.keys() & before.get(kind, sizes).keys()
        gone = {name: size for name, size in before.get(kind, {}).items() if name not in kept}
        added = {name: size for name, size in sizes.items() if name not in kept and kind in before}
        pairs = _pairs(gone, added)
        unpaired = [name for name in added if name not in pairs.values()]
        for old, size in gone.items():
            in_force = " and ".join(_in_force(old, size, kind, state, status))
            if old in pairs:
                _rename(old, pairs[old], kind, updater, status)
                text = f"is taken to be {quote(pairs[old])} now, which keeps its {in_force}"
            elif in_force and unpaired:
                raise BadInput(
                    f"the {kind} {quote(old)} is no longer in the portfolio, but has its {in_force} in force, and may "
                    f"be {quote(unpaired[0])} now. Take one step for each start of the agent: rename one {kind} and "
                    "leave its size as it was, or remove the old one before adding another"
                )
            else:
                text = f"is taken to be removed, so its {in_force} will not count for any other"
            if in_force:
                alarm("assumed", f"the {kind} {quote(old)} {text}")
        renamed |= pairs
    return renamed


def _pairs(gone: Mapping[str, float], added: Mapping[str, float]) -> dict[str, str]:
    """An old name and a new one make a pair when they alone share a trait. The surest traits come first."""
    traits: list[Callable[[str, float], Hashable]] = [
        lambda name, size: name.casefold(),
        lambda name, size: (name.rpartition("/")[2], size),  # The unit's own name: its plant was renamed.
        lambda name, size: (name.rpartition("/")[0], size),  # The same plant.
        lambda name, size: size,
    ]
    pairs: dict[str, str] = {}
    for trait_of in traits:
        old_names = _names_by_trait(gone, trait_of, paired=pairs.keys())
        new_names = _names_by_trait(added, trait_of, paired=pairs.values())
        for trait, old in old_names.items():
            if len(old) == len(new := new_names.get(trait, [])) == 1:
                pairs[old[0]] = new[0]
    return pairs


def _names_by_trait(
    sizes: Mapping[str, float], trait_of: Callable[[str, float], Hashable], *, paired: Collection[str]
) -> dict[Hashable, list[str]]:
    names: dict[Hashable, list[str]] = {}
    for name, size in sizes.items():
        if name not in paired:
            names.setdefault(trait_of(name, size), []).append(name)
    return names


def _in_force(name: str, size: float, kind: str, state: State, status: InputStatus) -> Iterator[str]:
    if any(span.end > state.now and span.max_mw < size for span in state.deratings.get(name, ())):
        yield "outage"
    if any(span.end > state.now and span.max_mw < inf for span in state.locks.get(name, ())):
        yield "lock"
    if name in (state.volumes if kind == "reservoir" else state.powers):
        yield "reading"
    if sent_in_force(state, name) or any(held.message.asset == name for held in status.held_water_values):
        yield "water value"


def _rename(old: str, new: str, kind: str, updater: StateUpdater, status: InputStatus) -> None:
    state = updater.state

    def move(known: dict[str, T]) -> None:
        if old in known:
            known[new] = known.pop(old)

    updater.series.rename(old, new, set(SeriesKind) - _PLANT_KINDS if kind == "reservoir" else SeriesKind)
    for readings in (state.volumes, state.powers, status.meters.believed, status.meters.unconfirmed):
        move(readings)
    for spans in (state.deratings, state.locks):
        move(spans)
    for times in (status.heard, status.overridden, status.meters.unchanged_since, status.off_advice.judged_from):
        move(times)
    move(status.meter_faults)
    move(status.off_advice.units)
    for held in status.held_water_values:
        if held.message.asset == old:
            held.message = held.message.model_copy(update={"asset": new})
