"""A folder in a room: its replica, its open buffers, its disk and its line to the relay."""
