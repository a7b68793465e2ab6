"""Which orders to send now, to take what the book offers."""
