"""The process between the broker and an exchange, but for the exchange's own API. `venue.py` says what that adds."""
