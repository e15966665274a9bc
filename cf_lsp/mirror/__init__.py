"""Keeping the disk and the replica in step."""
