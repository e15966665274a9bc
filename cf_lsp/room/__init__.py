"""A peer's side of a room: invites, what peers say to each other, and the relay connection."""
