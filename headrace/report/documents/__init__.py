"""What each command prints with `--json`. Programs read these, so a field keeps its name and its meaning."""
