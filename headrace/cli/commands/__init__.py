"""The commands and their flags. Each imports its work only when called, so that `--help` is quick."""
