"""What a run earned, counted independently of the engine and the optimiser."""
