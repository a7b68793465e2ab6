"""Nord Pool's Intraday API, as a `Venue` for the gateway. Start at `venue.py`."""
