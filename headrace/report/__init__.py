"""A backtest as tables, figures and one page."""
