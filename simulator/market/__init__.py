"""The simulated exchange, its prices and the other traders on it."""
