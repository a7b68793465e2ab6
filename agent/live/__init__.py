"""Runs the journaled engine against a broker: MQTT, threads, logs and metrics. Start at `runner.py`."""
