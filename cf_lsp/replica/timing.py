"""The time limits of a shared folder, in seconds, each with its reason.

A limit may decide when something happens, never what happens. The simulator runs with all of them
shortened and lengthened, and expects the same texts.
"""

from dataclasses import dataclass


@dataclass
class Timing:
    """One value for each limit. Read it at the time of use, from `TIMING`."""

    # Reading the disk.
    settle: float = 0.1
    """A file is read once it has not changed for this long, since programs write in pieces."""
    restless: float = 1.0
    """A file that never settles is read after this long. One that is emptied waits as long."""
    rename: float = 0.7
    """A file that has gone may come back, as in an editor's save, before it counts as moved."""
    vanish: float = 2.0
    """A file that has gone may turn up under another name before it counts as deleted."""
    slow_rename: float = 120.0
    """A deleted file that turns up under another name, edited, is the same file for this long."""
    survey: float = 60.0
    """Between walks of the whole folder, which find what a watcher has missed."""
    unreliable_survey: float = 5.0
    """The same, once the watcher has missed a change, as on a network drive."""
    unwatched_survey: float = 0.5
    """The same, while the folder cannot be watched."""
    soonest_survey: float = 0.2
    """The least time between two walks, however much changes."""
    versions: float = 120.0
    """A program may write back a text that it read this long ago, and not undo what came since."""
    newly_ignored: float = 5.0
    """An open file leaves the room this late, since half-typed rules such as `*` ignore all."""

    # Writing the disk.
    between_writes: float = 0.2
    """Between two writes of one file, so that a peer's typing does not keep the disk busy."""
    reopen: float = 0.3
    """Before a closed file is written. An editor that reloads closes it and opens it again."""
    restart: float = 5.0
    """The same after a server has died. Its editor still has the file, and starts another."""
    retry_write: float = 5.0
    """Before a write that failed is tried again."""

    # Git.
    git_gap: float = 0.5
    """After git has staged other content, since a checkout moves HEAD only then."""
    git_operation: float = 1.0
    """A rebase or merge lasts this long before buffers leave the room. The disk waits at once."""
    git_catch_up: float = 30.0
    """On starting after a pull, how long the disk waits for a relay that has not failed yet."""
    git_lock: float = 30.0
    """Git holds a lock for this long before the user is told."""
    git_unwatched: float = 1.0
    """Between looks at git while a lock stays, or the folder stands aside and cannot watch it."""
    git_fetch: float = 600.0
    """How long `pull` lets a fetch run, which may be large or wait for a password."""

    # Buffers.
    backlog: float = 0.3
    """A buffer that opens with other text than its file may have typing still on its way."""
    unreported_save: float = 0.3
    """An editor may save typing that it has not reported yet."""
    editor_answer: float = 120.0
    """A change under an open buffer waits this long for an editor that does not answer."""
    hurried_answer: float = 1.0
    """The same for one that cannot save while it is silent, and at the end of a turn."""
    own_save: float = 5.0
    """How long a peer's save waits for one that an editor has begun here, and may give up."""
    reload: float = 3.0
    """For how long after the disk changed an editor may be reloading it."""

    # The relay.
    quiet_before_sum: float = 2.0
    """A file's checksum is sent once typing in it has paused, so that peers can compare."""
    least_checkpoint_pause: float = 2.5
    most_checkpoint_pause: float = 4.0
    """Each peer picks a pause between the two, and stands down on seeing another's checkpoint."""
    retry_relay: float = 2.0
    """Before the host's own relay, or a watcher, is started again."""
    tunnel_address: float = 30.0
    """How long a tunnel gets to print its address."""
    tunnel_output: float = 1.0
    """For the last lines of a tunnel that has ended. A child that it left may hold its pipes."""
    retry_tunnel: float = 1.0
    slowest_tunnel_retry: float = 60.0
    """The pause before a tunnel is started again doubles up to this, as services limit tries."""

    # Processes.
    file_check: float = 0.5
    """Between looks at the status of the few files that others change with no event."""
    unsettled_buffer: float = 0.04
    """Between looks at a buffer that is waiting for its save or reload to be taken in."""
    gather: float = 0.04
    """The mirror waits this long after it is woken, so that it is never in a keystroke's way."""
    retry_commit: float = 0.05
    """Before a commit is tried again, while another process has the store's lock."""
    store_lock: float = 5.0
    """The user is told when that has gone on for so long."""
    retry_after_fault: float = 0.5
    """Before work that failed is tried again, as on a full disk."""
    history: float = 0.5
    """Edits to a closed file are gathered for this long, and then put in the history."""
    unload: float = 10.0
    """A file that nothing has used for this long is dropped from memory."""
    attach: float = 2.0
    """How long `share` and `join` wait for open buffers to follow their files."""
    goodbye: float = 2.0
    """How long a process that is ending waits for the relay to take what is unsent."""
    leader_stop: float = 3.0
    """How long `leave` waits for the leader to stop, before it deletes the room's data."""
    answer: float = 10.0
    """How long a command waits for the leader to carry out its request."""


TIMING = Timing()
