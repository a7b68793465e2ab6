"""What the engine tells the desk: schedules, decisions and warnings."""
