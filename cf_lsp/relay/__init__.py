"""The relay: an ordered log of opaque payloads for each room. It knows frames, never text."""
