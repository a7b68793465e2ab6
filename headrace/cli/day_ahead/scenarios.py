"""`headrace scenarios`."""

import sys
from datetime import date

from headrace.data.scenarios.ensembles import ScenarioFiles, build_scenarios
from headrace.data.scenarios.table import table_text
from headrace.data.tables.format_options import FormatOptions
from headrace.strategies.day_ahead.scenario_reduction import as_tree


def print_scenarios(
    files: ScenarioFiles, *, day: date, days: int, keep: int, tree: bool, format_options: FormatOptions
) -> None:
    kept, count = build_scenarios(files, day=day, days=days, keep=keep, format_options=format_options)
    print(table_text(as_tree(kept, kept.day(day)) if tree else kept), end="")
    print(f"Kept {len(kept)} of {count:,} scenarios, over {len(kept.periods)} periods.", file=sys.stderr)
