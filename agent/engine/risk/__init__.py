"""What may not be traded: the checks on each order, the holds and the loss limits."""
