"""The files of the outside world."""
