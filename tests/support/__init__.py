"""Builders and outside checks that several test files share."""
