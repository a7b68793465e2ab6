"""A process between the broker and Nord Pool's Intraday API."""
