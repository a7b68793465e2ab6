"""The days that are played, and when each of their values became known. `backtest.synthetic_days` makes some up."""
