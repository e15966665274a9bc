"""A model editor joined to a buffer by queues of messages, with no workspace and no clock."""

from collections import deque

from lsprotocol import types

from cf_lsp.document.buffer import Buffer, opened_text
from cf_lsp.document.epoch import start_epoch
from cf_lsp.document.notebook import Notebook
from cf_lsp.server import editors, wire
from tests.model_editor import ModelEditor


def dialect_of(habits):
    general = types.GeneralClientCapabilities(position_encodings=[habits.encoding])
    experimental = {"chronofold": {"version": 1}} if habits.plugin else None
    params = types.InitializeParams(
        types.ClientCapabilities(general=general, experimental=experimental),
        client_info=types.ClientInfo(habits.name),
    )
    return editors.dialect_for(params)


class Window:
    """An editor's buffer, the server's mirror of it, and the messages between them."""

    def __init__(self, text, habits, author="local", on_change=lambda buffer: None):
        dialect = dialect_of(habits)
        opened = opened_text(self.start_editor(text, habits), dialect, empty_file=not text)
        notebook = Notebook(start_epoch(opened.replace("\r\n", "\n"), author))
        self.buffer = Buffer(opened, self.editor.version, dialect, notebook)
        self.now = 0.0
        self._on_change = on_change

    def start_editor(self, text, habits):
        """Gives the text of its `didOpen`."""
        self.editor = ModelEditor(text, habits)
        self.to_server, self.to_editor = deque(), deque()
        self.offers = 0
        if habits.whole_lines and not text.endswith("\n"):
            self.editor.text += "\n"
        return (
            self.editor.text
            if habits.whole_lines and not text
            else text.replace("\n", habits.newline)
        )

    def type(self, start, stop, text):
        self.editor.splice(start, stop, text)
        if not self.editor.habits.debounces:
            self.report()

    def report(self):
        if event := self.editor.report():
            self.to_server.append(("change", *event))

    def editor_reads(self, rng=None):
        offer = self.to_editor.popleft()
        [document] = wire.edit_json("", offer)["edit"]["documentChanges"]
        applied = self.editor.apply(offer.version, document["edits"])
        changes = self.editor.unreported
        echoed = self.editor.version if self.editor.habits.plugin else None
        splits = self.editor.habits.lies and not self.editor.habits.merges
        if splits and rng and len(changes) > 1 and rng.random() < 0.3:
            # The first change goes out at once, and the rest waits for the debounce.
            self.to_server.append(
                ("change", self.editor.version - len(changes) + 1, [changes.pop(0)])
            )
        elif self.editor.habits.lies and rng and rng.random() < 0.5:
            self.report()
        self.to_server.append(("answer", offer, (applied, echoed)))
        if not self.editor.habits.debounces:
            self.report()

    def server_reads(self):
        kind, first, second = self.to_server.popleft()
        if kind == "change":
            self.buffer.delivery.change(first, wire.changes_in({"contentChanges": second}))
        else:
            self.buffer.delivery.answer(first, *second)
        self.deliver()

    def remind(self):
        if self.buffer.delivery.patience() is not None:
            self.buffer.delivery.remind()
            self.deliver()

    def deliver(self):
        if offer := self.buffer.offer():
            self.offers += 1
            self.to_editor.append(offer)
        self.buffer.observe(self.now)
        self._on_change(self.buffer)

    def busy(self):
        waiting = self.buffer.delivery.patience() is not None
        return bool(self.to_server or self.to_editor or self.editor.unreported or waiting)

    def run(self):
        """One round of all that is pending. Timers ring only when nothing else is left."""
        if not (self.to_server or self.to_editor or self.editor.unreported):
            self.remind()
        while self.to_editor:
            self.editor_reads()
        self.report()
        while self.to_server:
            self.server_reads()

    def settle(self):
        self.deliver()
        for _ in range(100):
            if not self.busy():
                return
            self.run()
        raise AssertionError("the editor never comes to rest")
