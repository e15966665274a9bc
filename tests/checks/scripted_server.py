"""A language server that a test steers over a socket: it passes all messages on, both ways."""

import os
import socket
import sys
import threading

test = socket.create_connection(("127.0.0.1", int(sys.argv[1])))


def to_client():
    while data := test.recv(1 << 16):
        os.write(1, data)


threading.Thread(target=to_client, daemon=True).start()
while data := os.read(0, 1 << 16):
    test.sendall(data)
