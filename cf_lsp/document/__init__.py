"""An editor's buffer as a chronofold, with its notes and diagnostics. No I/O and no clock."""
