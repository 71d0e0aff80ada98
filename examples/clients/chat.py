#!/usr/bin/env python3
"""Joins a group, sends it each line of standard input, and prints its views and messages.

    python3 chat.py SOCKET NAME GROUP
"""

import json
import socket
import sys
import threading


def printable(text):
    """Others' text must not command the terminal."""
    return "".join(c if c.isprintable() else "?" for c in text)


def send_input(connection, name, group):
    def command(**fields):
        connection.sendall(json.dumps(fields).encode() + b"\n")

    try:
        command(hello=name, mute=["message"], ref="start")
        command(join=group, ref="start")
        # Unbuffered, because this thread may still be reading when the program ends.
        for line in open(0, "rb", buffering=0, closefd=False):
            command(send=line.decode(errors="replace").rstrip("\r\n"), group=group)
        # The node answers what it has got, and then closes the connection.
        connection.shutdown(socket.SHUT_WR)
    except OSError:
        pass  # The node has closed the connection, and its last line says why.


def main(path, name, group):
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(path)
    except OSError as error:
        sys.exit(f"{path}: {error}")
    threading.Thread(target=send_input, args=(connection, name, group), daemon=True).start()

    for line in connection.makefile("rb"):
        event = json.loads(line)
        if event["event"] == "group":
            print(printable(f"members ({event['reason']}): {' '.join(event['members'])}"), flush=True)
        elif event["event"] == "message" and "client" in event:
            print(printable(f"{event['client']}: {event.get('data', '<binary>')}"), flush=True)
        elif event["event"] == "error":
            print(printable(event["message"]), file=sys.stderr)
            if "fatal" in event or "ref" in event:
                sys.exit(1)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
