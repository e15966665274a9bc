"""VS Code's window, used as a person would: by keys and clicks, and by what is on the screen."""

import re

from playwright.sync_api import expect

from tests.editors.neovim import eventually

STARTING_MS = 120_000
_LINES = """editor => [...editor.querySelector('.view-lines').children]
    .sort((one, other) => parseFloat(one.style.top) - parseFloat(other.style.top))
    .map(line => line.textContent.replaceAll('\\u00a0', ' '))"""
_CURSORS = """editor => {
    const drawn = side => [...editor.querySelectorAll('.view-line [class*="ced-"]')]
        .map(span => [span, getComputedStyle(span, side)])
        .filter(([, style]) => style.content != 'none');
    const names = new Map(drawn('::after').map(([, to]) => [to.backgroundColor, to.content]));
    return drawn('::before').filter(([, to]) => parseFloat(to.height) > 10).map(([caret, to]) => {
        const before = new Range();
        before.setStart(caret.closest('.view-line'), 0);
        before.setEndBefore(caret);
        return [names.get(to.backgroundColor) ?? '', before.toString().replaceAll('\\u00a0', ' ')]
    })}"""
_TINTS = """editor => [...editor.querySelectorAll('.view-overlays [class*="ced-"]')]
    .map(each => getComputedStyle(each).backgroundColor)
    .filter(color => color != 'rgba(0, 0, 0, 0)')"""
_UNDERLINED = """editor => [...editor.querySelectorAll('.squiggly-error')].map(squiggle => {
    const box = squiggle.getBoundingClientRect(), y = (box.top + box.bottom) / 2;
    const [start, end] = [box.left, box.right].map(x => document.caretRangeFromPoint(x, y));
    start.setEnd(end.endContainer, end.endOffset);
    return start.toString()})"""


class Window:
    def __init__(self, page):
        self.page = page
        self.status = page.locator('.statusbar-item[id="cf-lsp.cf-lsp.status"]')
        self.messages = page.locator(".notification-list-item-message")
        self.dialog = page.locator(".monaco-dialog-box")
        self.tab = page.locator(".tab.active")
        self.editor = page.locator('.editor-instance .monaco-editor[data-uri^="vscode-remote"]')
        self.position = page.locator('.statusbar-item[id="status.editor.selection"]')
        self.note = page.locator(".review-widget")
        self.note_marks = page.locator('.comment-range-glyph[class*="comment-thread"]')

    def open(self, name):
        self.row(name).dblclick()
        self.page.locator(f'.monaco-editor[data-uri$="/{name}"].focused').wait_for()

    def row(self, text):
        return self.page.locator(".sidebar .monaco-list-row", has_text=text).first

    def run(self, title):
        """From the command palette."""
        self.press("F1")
        self.page.locator(".quick-input-box input").fill(f">{title}")
        self.pick(title)

    def pick(self, label):
        self.page.locator(".quick-input-list .monaco-list-row", has_text=label).first.click()

    def answer(self, question, text):
        expect(self.page.locator(".quick-input-widget")).to_contain_text(question)
        self.page.locator(".quick-input-box input").fill(text)
        self.press("Enter")

    def click(self, name, within=None):
        (within or self.page).get_by_role("button", name=name).first.click()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def type(self, text):
        self.page.keyboard.type(text, delay=20)

    def paste(self, text):
        self.page.evaluate("text => navigator.clipboard.writeText(text)", text)
        self.press("Control+v")

    def share(self):
        self.run("Chronofold: Share Folder")
        question = self.page.locator(".quick-input-title", has_text="Who should be able to join?")
        done = self.messages.filter(has_text="on the clipboard")
        expect(question.filter(visible=True).or_(done).first).to_be_visible()
        if question.is_visible():
            self.pick("This machine")
        return self.invite()

    def invite(self):
        expect(self.messages.filter(has_text="on the clipboard")).to_be_visible()
        self.run("Notifications: Clear All Notifications")  # or Escape goes to this one
        return self.clipboard

    def write_note(self, text):
        self.run("Chronofold: Add Note")
        self.note.locator(".monaco-editor.focused").wait_for()
        self.type(text)
        self.click("Add Note", self.note)

    def reply(self, thread, text):
        """The box is folded or not, by how the thread was opened."""
        thread.locator(".review-thread-reply-button:visible, .expand .monaco-editor").first.click()
        thread.locator(".monaco-editor.focused").wait_for()
        self.type(text)
        self.click("Reply", thread.locator(".form-actions"))

    def unfold_note(self):
        """VS Code can lose a click that comes just after the thread has folded."""

        def unfolded():
            self.page.locator(".comments-panel .range").first.click()
            self.page.wait_for_timeout(500)
            return self.note.is_visible()

        eventually(unfolded)

    def save(self):
        """A conflict would leave the tab dirty."""
        self.press("Control+s")
        expect(self.tab).not_to_have_class(re.compile(r"\bdirty\b"))

    def shows(self, *lines):
        eventually(lambda: self.lines == list(lines), lambda: (self.lines, lines))

    @property
    def clipboard(self):
        return self.page.evaluate("navigator.clipboard.readText()")

    @property
    def lines(self):
        return self.editor.evaluate(_LINES)

    @property
    def cursors(self):
        """For the name in each caret's colour, what is before the caret on its line."""
        return {name.strip('"'): before for name, before in self.editor.evaluate(_CURSORS)}

    @property
    def tints(self):
        return set(self.editor.evaluate(_TINTS))

    @property
    def underlined(self):
        return self.editor.evaluate(_UNDERLINED)
