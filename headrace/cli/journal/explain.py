"""`headrace explain`."""

from pathlib import Path

from headrace.report.order_explanation import explain_order
from headrace.report.terminal import out


def show_explanation(order_id: str, state: Path) -> None:
    explanation = explain_order(order_id, state)
    out.print(f"{explanation.title}\n{explanation.subtitle}")
    for heading, lines in explanation.sections:
        out.print(f"\n{heading}", style="bold")
        for line in lines:
            out.print(f"  {line}")
