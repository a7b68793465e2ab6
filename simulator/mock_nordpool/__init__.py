"""A mock of Nord Pool's Intraday API, on loopback and on our own matching engine.

It shares no code with the gateway, so that a misreading of the protocol in one is not hidden by the other.
"""
