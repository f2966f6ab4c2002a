# shellcheck shell=sh
# Indexes a random genome and maps long reads to it.
set_up() {
    /usr/bin/python3 - <<'END'
import random
random.seed(1)
genome = random.randbytes(80_000_000).translate(b'ACGT' * 64).decode()
with open('reference.fa', 'w') as out:
    for start in range(0, len(genome), 1_000_000):
        out.write(f'>c{start}\n{genome[start:start + 1_000_000]}\n')
with open('reads.fa', 'w') as out:
    for i in range(4000):
        start = random.randrange(len(genome) - 5000)
        out.write(f'>r{i}\n{genome[start:start + 5000]}\n')
END
}

run() {
    minimap2 -t 2 -x map-ont reference.fa reads.fa
}
