"""Where orders go: `gateway` has what every exchange's gateway needs, and each other folder is one venue."""
