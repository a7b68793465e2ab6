"""Bad days in the simulator, each against a twin agent that is halted when the fault begins."""
