"""What users read in place of the keys of policies. Flags, JSON, CSV and DataFrames keep the keys.

The command line's help reads this module, so it imports nothing heavy.
"""

from typing import NamedTuple


class PolicyText(NamedTuple):
    label: str
    description: str


POLICY_TEXTS = {
    "passive": PolicyText("No trading", "Every forecast error is settled as imbalance."),
    "individual": PolicyText("Each asset alone", "Each asset trades away its own forecast error."),
    "individual_optimised": PolicyText(
        "Each asset optimised", "Each asset balances alone, and hydro also trades for profit."
    ),
    "reactive": PolicyText("Orders netted", "As Each asset optimised, but opposite orders are netted first."),
    "proactive": PolicyText(
        "Joint portfolio", "All assets are planned against one day-ahead position. Headrace trades this way live."
    ),
    "paper_method": PolicyText(
        "Published method", "Joint portfolio as Riddervold et al. describe it, closing every error at once."
    ),
    "perfect_foresight": PolicyText("Perfect foresight", "Joint portfolio with forecasts that come true."),
}


def policy_label(key: str) -> str:
    """A user's own strategy keeps its name."""
    return POLICY_TEXTS[key].label if key in POLICY_TEXTS else key


def policy_label_and_key(key: str) -> str:
    return f"{policy_label(key)} ({key})" if key in POLICY_TEXTS else key


def policy_description(key: str) -> str:
    return POLICY_TEXTS[key].description if key in POLICY_TEXTS else "This is your own strategy."
