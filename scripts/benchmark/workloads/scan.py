"""Maps a file privately and prints a checksum for each pass over its start.

    scan.py FILE MIB...
"""
import mmap
import sys
import zlib

with open(sys.argv[1], "rb") as file:
    contents = memoryview(mmap.mmap(file.fileno(), 0, mmap.MAP_PRIVATE, mmap.PROT_READ))
for mib in sys.argv[2:]:
    print(zlib.crc32(contents[:int(mib) << 20]))
