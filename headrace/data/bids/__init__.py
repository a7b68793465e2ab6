"""Bid files: our own, and the exchange's."""
