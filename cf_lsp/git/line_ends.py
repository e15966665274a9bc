"""Which line ends a file gets when it is new to a clone.

A CR that the sender's git would take out again is no part of the file, so it must not reach a clone
that would commit it. A folder with no repository gets the sender's bytes.
"""

from cf_lsp.room.messages import NO_FILE, Form

_CONVERTED, _CRLF = "git", "crlf"


def marked_as_converted(form: Form) -> Form:
    """Say in a file's form that git converts its line ends, if it has any CRLF."""
    has_crlf = _CRLF in form.words.split() or form.odd
    return form._replace(words=f"{form.words} {_CONVERTED}") if has_crlf else form


def form_in_this_clone(form: Form | None, line_end: str | None, *, in_clone: bool) -> Form | None:
    """Give the form in which git would check a file out here. None if that is the sender's.

    `line_end` is the one that this clone's git converts the file to, if any.
    """
    words = form.words.split() if form else ["utf-8"]
    is_wide = any(each.startswith(("utf-16", "utf-32")) for each in words)  # binary, to git
    if is_wide or not (line_end or (in_clone and _CONVERTED in words)):
        return None
    words = [each for each in words if each != _CRLF] + ([_CRLF] if line_end == "\r\n" else [])
    return Form(NO_FILE, 0, " ".join(words), ())
