"""The engine's connection to the world: MQTT, the journal, logs and metrics."""
