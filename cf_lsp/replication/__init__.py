"""Keeping the replica and the relay's log in step."""
