"""Events in, commands out. No clock, socket, file or thread."""
