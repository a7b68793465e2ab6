"""The command line: flags and printing only, with a package for each group of commands.

A group's `commands.py` declares the flags. It imports the rest only when a command runs, so that start-up stays quick.
"""
