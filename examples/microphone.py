"""A complete device: streams a 16-bit WAV as a room microphone. Usage: microphone.py ws://HOST:PORT FILE.wav"""

import json
import os
import secrets
import sys
import time
import wave
from contextlib import ExitStack

from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

url, audio, run = f"{sys.argv[1]}/v1/ingest/frames", wave.open(sys.argv[2]), secrets.token_hex(8)  # noqa: SIM115
headers = {"Authorization": f"Bearer {os.environ['WARDBEAT_DEVICE_TOKEN']}"}
rate, began, seq, offset, socket, opened = audio.getframerate(), time.time(), 0, 0, None, ExitStack()
while data := audio.readframes(rate // 4):
    time.sleep(max(0, began + audio.tell() / rate - time.time()))  # a real microphone sets the pace itself
    frame = {"kind": "room", "run": run, "seq": seq, "offset": offset, "last": audio.tell() == audio.getnframes()}
    frame |= {"rate_hz": rate, "format": "s16le", "channels": audio.getnchannels()}
    while True:  # keep the frame until it is acknowledged
        try:
            socket = socket or opened.enter_context(connect(url, additional_headers=headers))
            socket.send(json.dumps(frame).encode() + b"\n" + data)
            reply = json.loads(socket.recv(timeout=30))
        except (OSError, ConnectionClosed, InvalidStatus) as error:
            status = error.response.status_code if isinstance(error, InvalidStatus) else 503
            reply = {"status": status, "detail": str(error)}
        if reply["status"] == 200:
            break
        if reply["status"] != 429 and reply["status"] < 500:
            sys.exit(reply["detail"])
        opened.close()
        socket = None
        time.sleep(reply.get("retry_after_s", 2))
    seq, offset = seq + 1, offset + len(data)
opened.close()
