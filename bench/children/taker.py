# The same as taker.js with flock(2), which Node lacks.

import fcntl
import json
import sys
import time

file = open(sys.argv[1], "a")
print("ready", flush=True)
end = int(sys.stdin.readline()) / 1000
turns, longest = 0, 0
while time.time() < end:
    asked = time.monotonic()
    fcntl.flock(file, fcntl.LOCK_EX)
    longest = max(longest, (time.monotonic() - asked) * 1000)
    if time.time() < end:
        turns += 1
    time.sleep(0.005)
    fcntl.flock(file, fcntl.LOCK_UN)
print(json.dumps({"turns": turns, "longest": longest}))
