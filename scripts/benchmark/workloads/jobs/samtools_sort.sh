# shellcheck shell=sh
# Sorts two million shuffled alignments in memory.
set_up() {
    /usr/bin/python3 - >shuffled.sam <<'END'
import random
random.seed(1)
genome = ''.join(random.choices('ACGT', k=2_000_100))
qualities = ''.join(random.choices('FFFFFF:,', k=100_100))
print('@SQ\tSN:c\tLN:2000100')
for i in range(2_000_000):
    start = random.randrange(2_000_000)
    quality = qualities[start % 100_000:start % 100_000 + 100]
    print(f'r{i}\t0\tc\t{start + 1}\t60\t100M\t*\t0\t0\t{genome[start:start + 100]}\t{quality}')
END
    samtools view -1 -o shuffled.bam shuffled.sam
    rm shuffled.sam
}

run() {
    samtools sort --no-PG -@ 1 -m 1G -l 1 -o "$OUT/sorted.bam" shuffled.bam
    cksum <"$OUT/sorted.bam"
}
