"""HiGHS on a whole MILP, until it has a plan as good as the target.

It has its default settings and one thread, as our search does. Its relative gap is off, since 0.01 % of an objective
that holds stored water could stop it short of the target. Loading the model is off the clock.
"""

import json
import sys
from pathlib import Path
from time import perf_counter
from typing import Any

import highspy  # type: ignore[import-not-found, unused-ignore]


def solve(columns: list[Any], rows: list[Any], target: float, limit_seconds: float, seed: int) -> dict[str, Any]:
    highs = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": 1,
        "random_seed": seed,
        "mip_rel_gap": 0.0,
        "objective_target": target,
        "time_limit": limit_seconds,
    }
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            sys.exit(f"HiGHS refuses {name} = {value}")
    for number, (lower, upper, cost, is_integer) in enumerate(columns):
        highs.addCol(cost, lower, upper, 0, [], [])
        if is_integer:
            highs.changeColIntegrality(number, highspy.HighsVarType.kInteger)
    for lower, upper, indices, factors in rows:
        highs.addRow(lower, upper, len(indices), indices, factors)
    began = perf_counter()
    highs.run()
    seconds, solution = perf_counter() - began, highs.getSolution()
    if not solution.value_valid and highs.getModelStatus() != highspy.HighsModelStatus.kTimeLimit:
        sys.exit(f"HiGHS ended with {highs.getModelStatus()}")
    return {"seconds": seconds, "values": solution.col_value if solution.value_valid else None}


if __name__ == "__main__":
    request, answer = map(Path, sys.argv[1:])
    answer.write_text(json.dumps(solve(**json.loads(request.read_text()))))
