"""Hydro's marginal-cost ladders."""
