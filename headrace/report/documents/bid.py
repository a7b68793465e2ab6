"""`bid --json`: the bid as it is saved, with what it is expected to earn."""

from collections.abc import Mapping

from headrace.data.bids.bid_file import as_document
from headrace.report.formats import rounded
from headrace.strategies.day_ahead.bid_matrix import Bid
from headrace.strategies.day_ahead.bidding import BidResult
from headrace.strategies.day_ahead.evaluation import Evaluation


def bid_document(bid: Bid, result: BidResult, evaluations: Mapping[str, Evaluation] | None) -> dict[str, object]:
    """`bid` is the result's bid, in the portfolio's periods."""
    document = as_document(bid) | {
        "expected_value_eur": round(result.value_eur, 2),
        "gap_eur": None if result.gap_eur is None else round(result.gap_eur, 2),
        "reduction_cost_eur": rounded(result.reduction_eur, 2),
        "turnover_eur": round(result.turnover_eur, 2),
        "imbalance_mwh": round(result.imbalance_mwh, 3),
        "notes": result.notes,
    }
    if evaluations:
        document["test"] = {
            method: {key: round(value, 2) for key, value in evaluation._asdict().items()}
            for method, evaluation in evaluations.items()
        }
    return document
