"""Stands in for systemd's socket, and prints each notice as JSON. Node.js has no Unix datagrams."""

import json
import socket
import sys

listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1].replace("@", "\0", 1))
print('"listening"', flush=True)
while True:
    print(json.dumps(listener.recv(4096).decode()), flush=True)
