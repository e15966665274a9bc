"""Two rewrites of the same lines at once: equal ones count once, and of different ones one stands.

A rewrite is a change that was not typed: from the disk, a formatter or a filter. Merged by
characters, `TIMEOUT = 30` and `TIMEOUT = 60` would give `3060`. So the ops of a rewrite travel with
a record of the lines that it changed, and of the rewrites that its author knew.

- `record` is that record and its bytes, and `line_edits` cuts a change into lines for it.
- `log` holds a file's records, and knows which were made unaware of each other.
- `contest` decides which of their edits stand. It only reads, and every peer gets the same answer.
- `settlement` makes the ordinary ops that bring the text to that answer.

`replica.conflicts` runs these, keeps the other text, and tells the user.
"""
