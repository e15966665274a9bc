"""A room's state, as one process has it."""
