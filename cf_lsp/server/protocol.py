"""pygls's protocol, with a short path for the messages that every keystroke makes."""

import asyncio
import itertools
import json
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, Literal

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.protocol import LanguageServerProtocol

from cf_lsp.server import tolerance
from cf_lsp.server.wire import BadParams

_log = logging.getLogger(__name__)


class Protocol(LanguageServerProtocol):
    """The JSON-RPC connection to the editor.

    Requests go through pygls. Notifications go to `direct`, past its document mirror.
    """

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.phase: Literal["new", "running", "shut down"] = "new"
        self.ended = asyncio.Event()
        """Set when the conversation is over."""
        self.fm.builtin_features.clear()
        self.direct: dict[str, Callable[[Any], None]] = {}
        self.route: Callable[[dict[str, Any]], None] = self.dispatch
        """Gets each well-formed message, and may put it off before it calls `dispatch`."""
        self.answering: dict[str, Callable[[Any, Callable[[str], None]], None]] = {}
        """Handlers of requests that call back, now or later, with their result as JSON."""
        self.may_cancel: Callable[[asyncio.Task[Any]], bool] = lambda _: False
        """Whether a request's task can still be stopped with nothing left behind."""
        self._running: dict[int | str | None, asyncio.Task[Any]] = {}
        self._asked: int | str | None = None
        """The id of the request that was last handed to pygls."""
        self._awaited: dict[int, tuple[Callable[[Any], None], Callable[[], None] | None]] = {}
        self._numbers = itertools.count(1)
        tolerance.allow_unknown_values(self._converter)

    def tell(self, method: str, params: object) -> None:
        self._write({"jsonrpc": "2.0", "method": method, "params": params})

    def tell_encoded(self, method: str, params: str) -> None:
        """Send a notification whose parameters are JSON already."""
        self._write_encoded(f'{{"jsonrpc":"2.0","method":"{method}","params":{params}}}')

    def ask(
        self,
        method: str,
        params: object,
        then: Callable[[Any], None],
        refused: Callable[[], None] | None = None,
    ) -> None:
        """Send a request. `then` gets the result, in order with other messages.

        An error goes to `refused`, and without that it is the result None.
        """
        number = next(self._numbers)
        self._awaited[number] = then, refused
        given = {} if params is None else {"params": params}
        self._write({"jsonrpc": "2.0", "id": number, "method": method, **given})

    def show(self, kind: types.MessageType, message: str) -> None:
        """Show the user a message."""
        self.tell(types.WINDOW_SHOW_MESSAGE, _shown(kind, message))

    def offer(self, question: str, titles: list[str], then: Callable[[Any], None]) -> None:
        """Ask the user a question, with a button for each title."""
        actions = {"actions": [{"title": title} for title in titles]}
        shown = _shown(types.MessageType.Warning, question)
        self.ask(types.WINDOW_SHOW_MESSAGE_REQUEST, shown | actions, then)

    def serve(self, method: str, handler: Callable[[Any], Any]) -> None:
        self.fm.add_builtin_feature(method, handler)

    def start(self, work: Awaitable[Any]) -> asyncio.Task[Any]:
        """Run the rest of the request that is being handled, as a task that `cancel` can stop."""
        asked, task = self._asked, asyncio.ensure_future(work)
        self._running[asked] = task
        task.add_done_callback(lambda _: self._running.pop(asked, None))
        return task

    def cancel(self, task: asyncio.Task[Any] | None) -> None:
        """Stop a request if that leaves nothing behind. Else it goes on, and gives its result."""
        if task is not None and not task.cancelling() and self.may_cancel(task):
            task.cancel()

    async def finish_requests(self, seconds: float) -> None:
        """Stop the requests that can be stopped, and give all of them time to be answered."""
        if running := list(self._running.values()):
            await asyncio.sleep(0)  # so that each has begun
            for task in running:
                self.cancel(task)
            await asyncio.wait(running, timeout=seconds)

    def receive(self, body: bytes | str | None) -> None:
        """Take a message's body, a complaint about its framing, or None for the end of input."""
        if body is None:
            self.ended.set()
            return
        if isinstance(body, str):
            self.show(types.MessageType.Error, body)
            return
        try:
            # An editor may hold bytes that are not UTF-8. Each counts as a character there too.
            message = json.loads(body.decode("utf-8", "surrogateescape"))
        except (ValueError, RecursionError) as error:
            self.refuse(None, types.ErrorCodes.ParseError, f"a message is not JSON: {error}")
            return
        if not isinstance(message, dict) or not isinstance(message.get("method", ""), str):
            self.refuse(None, types.ErrorCodes.InvalidRequest, "a message is not JSON-RPC")
            return
        self.route(message)

    def dispatch(self, message: dict[str, Any]) -> None:
        """Hand a message to its handler, and turn a failure into an error for the editor."""
        method, number = message.get("method"), message.get("id")
        asked = number if method and isinstance(number, int | str) else None
        try:
            if method in self.direct and asked is None:
                self.direct[method](message.get("params"))
            elif method is None and isinstance(number, int) and number in self._awaited:
                then, refused = self._awaited.pop(number)
                if refused is not None and message.get("error") is not None:
                    refused()
                else:
                    then(message.get("result"))
            elif method is None:
                _log.warning("Ignored a response to no request")
            else:
                self._pass_on(message, method, asked)
        except (BadParams, JsonRpcException) as error:
            cause = error if isinstance(error, BadParams) else "its parameters are not as LSP says"
            self.refuse(asked, types.ErrorCodes.InvalidParams, f"ignored {method:.80}: {cause}")
        except Exception as error:
            _log.exception("Failed on %s", method)
            self.refuse(asked, types.ErrorCodes.InternalError, f"failed on {method}: {error!r}")

    def refuse(self, number: int | str | None, code: types.ErrorCodes, message: str) -> None:
        """Answer a request with an error. With no request to answer, tell the user."""
        if number is None:
            self.show(types.MessageType.Error, message)
        else:
            error = {"code": code.value, "message": message}
            self._write({"jsonrpc": "2.0", "id": number, "error": error})

    def _pass_on(self, message: dict[str, Any], method: str, asked: int | str | None) -> None:
        """Hand a message to pygls, if it is one that may come now."""
        codes = types.ErrorCodes
        if asked is None:
            match method, message.get("params"):
                case types.CANCEL_REQUEST, {"id": int(number) | str(number)}:
                    # After the task's first step, if it was started just now.
                    asyncio.get_running_loop().call_soon(self.cancel, self._running.get(number))
        elif self.phase == "new" and method != types.INITIALIZE:
            self.refuse(asked, codes.ServerNotInitialized, "initialize comes first")
        elif self.phase == "shut down" or (self.phase == "running" and method == types.INITIALIZE):
            self.refuse(asked, codes.InvalidRequest, f"the server is already {self.phase}")
        elif method in self.answering:
            self.answering[method](message.get("params"), partial(self._answer, asked))
        elif method not in self.fm.builtin_features:
            self.refuse(asked, codes.MethodNotFound, f"there is no method {method:.80}")
        else:
            self._asked = asked
            self.handle_message(self._structured({**message, "jsonrpc": "2.0"}))

    def _structured(self, request: dict[str, Any]) -> Any:
        """Give a request its LSP type. No capability that we cannot read refuses an editor."""
        if request["method"] == types.SHUTDOWN:  # some editors send an empty table for nothing
            request.pop("params", None)
        try:
            return self.structure_message(request)
        except JsonRpcException:
            match request["method"], request.get("params"):
                case types.INITIALIZE, {"capabilities": dict() | [] as offered}:
                    kept = tolerance.readable_part(offered or {}, self._is_readable)
                    params = {**request["params"], "capabilities": kept}
                    return self.structure_message({**request, "params": params})
            raise

    def _is_readable(self, capabilities: dict[str, Any]) -> bool:
        try:
            self._converter.structure(capabilities, types.ClientCapabilities)
        except Exception:  # cattrs passes on whatever its hooks raise
            return False
        return True

    def _write(self, message: dict[str, Any]) -> None:
        self._write_encoded(json.dumps(message, separators=(",", ":")))

    def _answer(self, number: int | str, result: str) -> None:
        self._write_encoded(f'{{"jsonrpc":"2.0","id":{json.dumps(number)},"result":{result}}}')

    def _write_encoded(self, message: str) -> None:
        body = message.encode()
        if self.writer is not None:
            self.writer.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))


def _shown(kind: types.MessageType, message: str) -> dict[str, Any]:
    text = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in message)
    # VS Code makes a link of `[words](command:…)`, and a peer can name a file so.
    return {"type": kind.value, "message": f"cf-lsp: {text.replace('](', '] (')}"}
