#!/bin/bash
# Usage: run.sh NAME
# Gives a real program a little work, in a fresh directory, and prints what does not change from run to run.
set -euo pipefail

here=$(dirname "$0")
work=$(mktemp -d -p .)
cd "$work"

# Lines in no order.
lines() {
    awk -v count="$1" 'BEGIN { for (i = 1; i <= count; i++) print (i * 7919) % 100003, "line", i % 977, i }'
}

run_bash() {
    local -A table
    local i sum=0
    trap 'echo trapped' USR1
    for ((i = 0; i < 4000; i++)); do printf -v "table[k$i]" '%05000d' "$i"; done
    kill -USR1 $$
    for ((i = 0; i < 4000; i += 400)); do sum=$((sum + $(echo "10#${table[k$i]}" | cat))); done
    echo "$sum ${table[*]}" | cksum
}

run_grep() {
    # With -z the whole file is one line, which grep must hold.
    lines 900000 >text
    grep -zcE '9 line 97[0-6] 89+[0-9]' text
    grep -cP '(\d)\1 line' text
}

run_tar() {
    mkdir tree out
    lines 100000 | split -l 1000 - tree/
    tar --sort=name --mtime=@0 --blocking-factor=40000 -cf archive tree
    tar --blocking-factor=40000 -xf archive -C out
    diff -r tree out/tree
    cksum archive
}

run_git() {
    export GIT_{AUTHOR,COMMITTER}_{NAME=Test,EMAIL=test@example.org,DATE='2020-01-01T00:00Z'}
    git init -q -b main origin
    for count in 100000 100100; do
        lines $count >origin/text
        git -C origin add text
        git -C origin commit -qm "$count lines"
    done
    git clone -q --no-local origin copy
    git -C copy -c pack.threads=2 gc -q
    git -C copy fsck
    git -C copy rev-parse HEAD
}

run_perl() {
    perl -e 'my %h; $h{$_} = "x" x ($_ % 500) . $_ for 1 .. 100000; local $SIG{ALRM} = sub { print "alarm\n" };
        kill ALRM => $$; my $n = 0; $n += length $h{$_} for 1 .. 100000; print "$n ", `echo child`'
}

run_xz() {
    lines 200000 | xz -T4 -1 --block-size=512KiB | tee packed | xz -dT4 | cksum
    cksum packed
}

run_zstd() {
    lines 600000 | zstd -T2 -3 | tee packed | zstd -d | cksum
    cksum packed
}

run_sort() {
    lines 270000 >text
    sort --parallel=4 -S 100M text | cksum
}

run_compiler() {
    printf '#include <cstdio>\n#include <vector>\nint main() { std::printf("%%zu\\n", std::vector<int>(7).size()); }' >a.cc
    g++ -O1 a.cc
    cksum a.out
    ./a.out
}

# ripgrep
run_rust() {
    lines 450000 >one
    cat one one >two
    rg --no-mmap --multiline -j2 -c '99 line 97\d \d+\n1' one two | sort
}

# fzf, which Debian links dynamically
run_go() {
    lines 150000 | fzf --filter '999 line 97' | cksum
}

run_node() {
    node -e 'const rows = Array.from({length: 200000}, (_, i) => ({i, text: "row " + i}));
        require("zlib").gzip(JSON.stringify(rows), (error, packed) => console.log(packed.length,
            require("child_process").execSync("echo child").toString()));'
}

run_java() {
    java -Xmx200m -XX:-UsePerfData -XX:TieredStopAtLevel=1 "$here/Rows.java"
}

run_fortran() {
    "$SCENARIOS/static_arrays"
}

# The server is one binary with redis-check-rdb, whose package starts no service.
run_redis() {
    local server port
    ln -s "$(command -v redis-check-rdb)" redis-server
    port=$(python3 -Sc 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
    ask() { redis-cli -h 127.0.0.1 -p "$port" "$@"; }
    start() {
        ./redis-server --bind 127.0.0.1 --port "$port" --save '' --enable-debug-command local >>log &
        server=$!
        until [[ $(ask info 2>&1) == *"process_id:$server"*$'\n'loading:0* ]]; do kill -0 "$server" && sleep 0.05; done
    }
    trap 'kill -KILL "$server"' EXIT
    start
    ask debug populate 30000 key 1000
    ask debug digest
    ask bgsave
    ask set key:1 'changed after the fork'
    until [[ $(ask info persistence) == *rdb_bgsave_in_progress:0* ]]; do sleep 0.05; done
    ask shutdown nosave
    wait "$server"
    start
    ask dbsize
    ask debug digest
    ask shutdown nosave
    wait "$server"
    trap - EXIT
}

"run_$1"
