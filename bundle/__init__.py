"""Builds what `make dist` puts beside the wheel: a program, and an extension that holds it."""
