"""Filters that weigh readings against their noise. They know nothing of the state or of the model."""
