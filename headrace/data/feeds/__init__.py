"""`headrace publish`: turns a table of forecasts, positions or readings into messages for a live agent."""
