"""The ways in which the model is solved: as a warm LP, and as a MILP."""
