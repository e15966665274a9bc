"""A language server that answers for each text only when the test lets it, and may misbehave."""

import json
import queue
import re
import sys
import threading
import time
from pathlib import Path

gate, habit = Path(sys.argv[1]), sys.argv[2]
texts, lock = queue.Queue(), threading.Lock()


def send(**message):
    body = json.dumps(message).encode()
    with lock:
        sys.stdout.buffer.write(b"Content-Length: %d\r\n\r\n%b" % (len(body), body))
        sys.stdout.buffer.flush()


def answer():
    while True:
        run, document, text = texts.get()
        while not (gate / f"go{run}").exists() and not (gate / "open").exists():
            time.sleep(0.01)
        found = []
        for line, content in enumerate(text.split("\n")):
            for each in re.finditer(r"BAD\w*", content):
                start, end = (len(content[:at].encode("utf-16-le")) // 2 for at in each.span())
                at = {"start": {"character": start}, "end": {"character": end}}
                at = {key: {"line": line, **value} for key, value in at.items()}
                found.append({"range": at, "message": each[0]})
        named = {} if habit == "unversioned" else {"version": document["version"]}
        params = {"uri": document["uri"], "diagnostics": found, **named}
        send(method="textDocument/publishDiagnostics", params=params)


threading.Thread(target=answer, daemon=True).start()
with (gate / "starts").open("a") as starts:
    print(time.monotonic(), file=starts)
while header := sys.stdin.buffer.readline():
    sys.stdin.buffer.readline()
    message = json.loads(sys.stdin.buffer.read(int(header.split(b":")[1])))
    method, params = message.get("method"), message.get("params")
    if method == "exit":
        break
    if method in ("initialize", "shutdown") and habit != "mute":
        send(id=message["id"], result={"capabilities": {"textDocumentSync": 1}})
    if method in ("textDocument/didOpen", "textDocument/didChange"):
        text = params.get("contentChanges", [params["textDocument"]])[0]["text"]
        if "CRASH" in text:
            sys.exit("out of cheese")
        if habit == "babbling":
            print("hello\r\n\r\n", flush=True)
        if habit == "misshapen":
            wrong = {**params["textDocument"], "diagnostics": [{"range": 1}]}
            send(method="textDocument/publishDiagnostics", params=wrong)
            continue
        with (gate / "runs").open("a") as runs:
            runs.write("x")
        texts.put((len((gate / "runs").read_text()), params["textDocument"], text))
