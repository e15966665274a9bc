"""What editors have seen of a chronofold, and what hangs on its text. No I/O and no clock."""
