"""The days that are played: recorded, or synthetic."""
