"""The soak's output."""

from collections import defaultdict

from headrace.agent.domain.periods import local, period_at
from headrace.report.formats import format_number
from headrace.report.terminal import out, print_table, table
from tests.soak.verdict import allowed_eur, failures, margin_eur


def print_days(days):
    """`days` are played ones, by their label."""
    shown = table(["day", "units", "faults", "against\nhalted €", "allowed €", "alarms", "failures"], (0, 2, 6))
    for label, played in days.items():
        money = (
            (format_number(margin_eur(played)), format_number(-allowed_eur(played))) if played.twin_scores else ("", "")
        )
        day, failed = played.day, "\n".join(failures(played))
        shown.add_row(str(label), str(day.units), day.faults or "none", *money, str(len(played.alarms)), failed)
    print_table(shown)


def print_day(played):
    """All that happened, in the order of time, and then each period beside the halted twin's."""
    portfolio, filled_mw = played.day.portfolio, defaultdict(float)

    def when(seconds):
        return local(seconds, portfolio.timezone)

    for fill in played.fills:
        filled_mw[fill.order_id] += fill.mw
    events = [(alarm.time, f"ALARM {alarm.kind}: {alarm.text}") for alarm in played.alarms]
    for order in (order for order in played.orders if order.kind == "ioc" or order.id in filled_mw):
        terms = f"{order.kind} {order.side} {order.mw:g} MW at {order.price:g}, filled {filled_mw[order.id]:g}"
        events.append((order.time, f"for {when(period_at(order.start))}: {terms}. {order.reason}"))
    for time, text in sorted(events, key=lambda event: event[0]):
        print(f"{when(time.timestamp())}  {text}")
    out.print("\nQuotes that never filled are left out. In brackets is the halted twin.\n")
    headers = ["period", "sold MW", "hydro MW", "imbalance MW", "beyond wind MW", "premiums €", "against halted €"]
    shown = table(headers)
    for period, ours in played.scores.items():
        twin = played.twin_scores.get(period, ours)
        columns = [
            (s.position_mw, sum(s.unit_mw), s.imbalance_mw, s.beyond_wind_mw, s.premiums_eur) for s in (ours, twin)
        ]
        cells = [f"{format_number(a, 1)} ({format_number(b, 1)})" for a, b in zip(*columns, strict=True)]
        shown.add_row(when(period), *cells, format_number(ours.value_eur - twin.value_eur))
    print_table(shown)
    for note in played.faults.notes():
        out.print(note)
