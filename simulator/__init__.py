"""The world around the agent: exchange, market, plants and weather."""
