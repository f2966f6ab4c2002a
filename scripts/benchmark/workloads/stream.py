"""Streams text through a ring buffer of 256 MiB: each block is read, and then overwritten, once in every lap."""
import random
import zlib

BLOCK_BYTES = 1 << 20
BLOCKS = 256
LAPS = 8

rng = random.Random(1)
text = "".join(f"{second:09} sensor{rng.randrange(40)} level={rng.randrange(9999)} state=steady\n"
               for second in range(60_000)).encode()
ring = memoryview(bytearray(BLOCKS * BLOCK_BYTES))
checksum = 0
for _ in range(LAPS):
    for start in range(0, len(ring), BLOCK_BYTES):
        checksum = zlib.crc32(ring[start:start + BLOCK_BYTES], checksum)
        source = rng.randrange(len(text) - BLOCK_BYTES)
        ring[start:start + BLOCK_BYTES] = text[source:source + BLOCK_BYTES]
print(checksum)
