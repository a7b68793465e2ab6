"""What the engine tells the desk: schedules, decisions, and alarms about the plan and its orders."""
