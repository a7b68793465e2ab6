"""Which limit orders to rest in the book."""
