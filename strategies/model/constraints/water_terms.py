"""A river's releases and volumes, in terms of the model's columns."""

import numpy as np

from headrace.agent.domain.arrays import Floats
from headrace.strategies.model.constraints.formulation import Formulation
from headrace.strategies.model.inputs import Inputs

DATUM_DIGITS = -3
"""The datum is rounded to thousands of flow-periods, so that an ordinary reading changes one bound and not all."""


def release_terms(
    model: Formulation, factors: Floats, *, reserves_called_down: bool = False
) -> list[tuple[slice, Floats]]:
    """`factors` @ releases, as blocks of columns with their own factors. `factors` is by row and release.

    Reserves count with their expected activation, or as if all that can go down did so.
    """
    river, of_units = model.river, factors[:, model.river.by_unit]
    terms = [
        (model.units.weight, of_units @ river.points.unit_m3s),
        (model.water.gate, factors[:, river.by_gate]),
        (model.water.spill, factors[:, river.by_spillway]),
    ]
    if reserves := model.reserves:
        if reserves_called_down:
            m3s_per_mw = np.where(reserves.down, -reserves.most_m3s_per_mw, 0)
        else:
            m3s_per_mw = reserves.expected_m3s_per_mw
        terms.append((reserves.held, of_units @ reserves.of_unit * m3s_per_mw))
    return terms


def above_datum(inputs: Inputs, mm3: Floats, reservoirs: list[int] | slice = slice(None)) -> Floats:
    """Volumes as the model counts them: in flow-periods, above a datum near each reservoir's first volume.

    A lake holds a million flow-periods, which would swamp a solver's relative tolerances.
    `mm3` is by reservoir of `reservoirs`, and may be by period too.
    """
    mm3_per_flow_period = inputs.river.mm3_per_flow_period
    datum = np.round(inputs.start.volume_mm3[reservoirs] / mm3_per_flow_period, DATUM_DIGITS)
    return mm3 / mm3_per_flow_period - (datum if mm3.ndim == 1 else datum[:, None])


def first_volume(inputs: Inputs) -> Floats:
    """By reservoir: volume[−1], as the model counts it."""
    return above_datum(inputs, inputs.start.volume_mm3)
