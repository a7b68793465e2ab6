"""Commands that reach an exchange, or a mock of one."""
