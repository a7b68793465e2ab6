"""From readings and forecasts to estimates: of the river now, of the farms' output and of imbalance prices."""
