"""A language server that is pygls and nothing else. It keeps pygls's own copy of each buffer."""

from lsprotocol import types
from pygls.lsp.server import LanguageServer

server = LanguageServer("stock", "1")


@server.feature(types.TEXT_DOCUMENT_HOVER)
def hover(_: types.HoverParams) -> None:
    return None


@server.command("chronofold.text")
def text(argument: dict[str, str]) -> dict[str, str]:
    return {"text": server.workspace.get_text_document(argument["uri"]).source}


server.start_io()
