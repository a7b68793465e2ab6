"""The water values that a plan counts with: the portfolio file's, or those that were sent."""

from strategies.hydro.sent_values import values_in_force as water_values

__all__ = ["water_values"]
