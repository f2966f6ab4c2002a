#!/bin/bash
# Usage: packages.sh CASE
# The cases of packages_test.c. Each installs memstretch into the current directory in one way, and uses it from there
# as a user who is not root. $SOURCE and $BUILD name the checkout and its build.
set -Eeuo pipefail
shopt -s inherit_errexit
trap 'echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR
export PATH=/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C
umask 022

fail() {
    echo "$1" >&2
    exit 1
}

as_user() {
    if ((EUID == 0)); then
        setpriv --reuid=nobody --regid=nogroup --clear-groups "$@"
    else
        "$@"
    fi
}

# Makes a package and prints its path.
package() { # KIND
    "$SOURCE/scripts/package" --build "$BUILD" --out "$PWD" "$1"
}

# Commits the checkout as it stands, edits included, to origin.git.
publish() {
    git init -q --bare -b main origin.git
    git --git-dir=origin.git --work-tree="$SOURCE" add -A
    git --git-dir=origin.git --work-tree="$SOURCE" -c user.name=test -c user.email=test@localhost commit -qm Snapshot
}

# Runs the main job at a seventh of its size, with its output in NAME.out. Prints its peak in KiB.
run_job() { # NAME [LAUNCHER...]
    local name=$1 status peak
    shift
    as_user ./peak "$name.peak" "$@" python3 records.py log.txt >"$name.out"
    read -r status _ peak <"$name.peak"
    ((status == 0)) || fail "the $name job ended with status $status"
    echo "$peak"
}

prepare_job() {
    cp "$BUILD/benchmark/peak" "$SOURCE/scripts/benchmark/workloads/records.py" .
    seq 140000 | awk '{ printf "2026-01-01T%08d host%d GET /api/%d status=%d bytes=%d\n",
                               $1, $1 % 40, $1 * 7919 % 5003, $1 % 5 ? 200 : 404, $1 * 31 % 9973 }' >log.txt
    ((EUID != 0)) || chown -R nobody:nogroup .
    half=$(($(run_job plain) / 2))
    grep -q '^140000 ' plain.out
}

expect_half() { # LAUNCHER
    local peak
    peak=$(run_job managed "$1" -m "${half}K" --)
    cmp plain.out managed.out
    ((peak <= half)) || fail "$1: the peak is $peak KiB, over the limit of $half"
}

# The launcher takes the library from its own prefix, and everything else is there too.
expect_complete() { # PREFIX
    as_user "$1/bin/memstretch" cat /proc/self/maps >maps
    grep -qF "$PWD/$1/lib/libmemstretch.so" maps
    as_user "$1/bin/memstretch" doctor cat >/dev/null
    as_user "$1/bin/memstretch" top --once >/dev/null
    diff -r -x __pycache__ "$BUILD/lib/memstretch/report" "$1/lib/memstretch/report"
    test -s "$1/lib/memstretch/make_report.py"
    test -s "$1"/share/man/man1/memstretch.1*
    test -s "$1/share/bash-completion/completions/memstretch"
    test -s "$1/share/doc/memstretch/settings.md"
    test -s "$1/share/doc/memstretch/copyright"
}

expect_licenses() { # PREFIX NAME...
    local name
    for name in libjemalloc liblzo2 liblz4 libzstd libxxhash libgcc libc GPL-2 "${@:2}"; do
        grep -qi copyright "$1/share/doc/memstretch/licenses/$name"
    done
}

# The bundled libunwind is put before the system's, which a cluster may lack.
expect_call_stacks() { # PREFIX
    local bundle=$PWD/$1/lib/memstretch
    as_user env LD_LIBRARY_PATH="$bundle" "$1/bin/memstretch" --sites on --stats sites.json -- \
        python3 -c 'rows = [bytes(9000) for _ in range(3000)]; print(open("/proc/self/maps").read())' >maps
    grep -qF "$bundle/libunwind.so.8" maps
    jq -e '[.. | .frames? | arrays | length] | max > 2' sites.json >/dev/null
}

case_deb() {
    local deb dpkg
    deb=$(package deb)
    [[ $(dpkg-deb -f "$deb" Depends) =~ ^libc6\ \(\>=\ [0-9.]+\),\ libunwind8$ ]]
    # The scratch root's database is told of these two packages and no others.
    mkdir -p root/var/lib/dpkg/{info,updates}
    dpkg-query -s libc6 libunwind8 >root/var/lib/dpkg/status
    touch root/var/lib/dpkg/info/{libc6,libunwind8}.list
    prepare_job
    dpkg=(as_user dpkg --root="$PWD/root" --log="$PWD/dpkg.log" --force-not-root --path-include='*')
    "${dpkg[@]}" --install "$deb" >/dev/null
    expect_complete root/usr
    expect_licenses root/usr
    expect_half root/usr/bin/memstretch
    "${dpkg[@]}" --purge memstretch >/dev/null
    test ! -e root/usr
}

case_tarball() {
    local tarball prefix needed
    tarball=$(package tarball)
    prepare_job
    for prefix in elsewhere 'with a space'; do
        as_user mkdir "$prefix"
        as_user tar -xf "$tarball" -C "$prefix" --strip-components=1
        expect_complete "$prefix"
        expect_half "$prefix/bin/memstretch"
    done
    ln -s 'with a space/bin/memstretch' link
    expect_half ./link

    expect_licenses elsewhere libunwind liblzma
    expect_call_stacks elsewhere
    needed=$(find elsewhere/lib -type f \( -executable -o -name '*.so*' \) -exec objdump -p {} + |
        awk '$1 == "NEEDED" { print $2 }')
    [[ $needed == *libc.so.6* ]]
    if grep -vxE 'lib[cm]\.so\.6|ld-linux.*|libmemstretch-lzma\.so\.5' <<<"$needed"; then
        fail 'the tarball needs more than glibc'
    fi
}

# Makes a root with the tarball in /opt, and copies of the programs with their libraries.
make_root() { # PROGRAM...
    mkdir -p root/{opt,var/tmp,tmp,bin,work}
    tar -xf "$(package tarball)" -C root/opt --strip-components=1
    { printf '%s\n' "$@" && { ldd "$@" 2>/dev/null || true; } | sed -nE 's|^[^/]*(/[^ ]*) \(.*|\1|p'; } |
        xargs cp -L --parents -t root
    prepare_job
}

in_bare_root() { # COMMAND...
    as_user ./peak root.peak bwrap --bind root / --bind /proc /proc --dev /dev --ro-bind . /work --chdir /work "$@"
}

# bubblewrap waits for its command, so the peak of the one covers the other.
expect_half_in_root() { # MOUNTS LAUNCHER COMMAND...
    local mounts launcher=$2 status peak limit
    read -ra mounts <<<"$1"
    shift 2
    in_bare_root "${mounts[@]}" "$@" >plain.out
    read -r status _ peak <root.peak
    limit=$((peak / 2))
    in_bare_root "${mounts[@]}" --setenv MEMSTRETCH_LIMIT ${limit}K "$launcher" "$@" >managed.out 2>managed.err
    read -r status _ peak <root.peak
    [[ $status == 0 && -s plain.out && ! -s managed.err ]] || fail "status $status: $(cat managed.err)"
    cmp plain.out managed.out
    ((peak <= limit)) || fail "$launcher: the peak is $peak KiB, over the limit of $limit"
}

case_busybox_and_musl() {
    make_root /bin/busybox /lib/ld-musl-x86_64.so.1
    busybox --list | grep -vx busybox | xargs -I{} ln -s busybox root/bin/{}
    musl-gcc -O2 -D_GNU_SOURCE -I"$SOURCE" "$SOURCE/scripts/benchmark/workloads/fill.c" -o fill
    # shellcheck disable=SC2016 # awk expands it
    expect_half_in_root '' /opt/bin/memstretch awk '{ rows[$1] = $0 $0 $0 } END { for (key in rows) n += length(rows[key]);
                                                                                 print n }' log.txt
    expect_half_in_root '' /opt/bin/memstretch sh -c './fill records 64 1 2; :'
    in_bare_root /opt/bin/memstretch doctor awk | grep -q 'can be managed through the loader'
    in_bare_root /opt/bin/memstretch /opt/bin/memstretch top --once | grep -q RESIDENT
}

case_no_shell() {
    local modules
    make_root /usr/bin/python3
    modules=$(python3 -c 'import os; print(os.path.dirname(os.__file__))')
    expect_half_in_root "--ro-bind $modules $modules" /opt/lib/memstretch/load /usr/bin/python3 records.py log.txt
}

case_glibc_2_31() {
    PYTHONPATH=$SOURCE/scripts python3 -B -c 'import pathlib, sys; from benchmark.guest import debian
debian.unpack(sys.argv[1:], pathlib.Path("root").resolve(), "bullseye")' dash libc6 libexpat1 zlib1g python3.9-minimal \
        libpython3.9-minimal libpython3.9-stdlib
    mkdir -p root/{opt,var/tmp,work}
    tar -xf "$(package tarball)" -C root/opt --strip-components=1
    prepare_job
    expect_half_in_root '' /opt/bin/memstretch /usr/bin/python3.9 records.py log.txt
}

case_git() {
    publish
    prepare_job
    as_user git clone -q "file://$PWD/origin.git" clone
    as_user cmake -S clone -B clone/build >/dev/null
    if grep -i criterion_ clone/build/CMakeCache.txt ||
        grep -E 'clone/tests/|scripts/benchmark/(peak|redis_load|workloads)' clone/build/compile_commands.json; then
        fail 'a build for use looks for Criterion, or has tests or benchmarks'
    fi
    as_user cmake --build clone/build -j "$(nproc)" >/dev/null
    as_user cmake --install clone/build --prefix "$PWD/prefix" >/dev/null
    rm -rf clone
    expect_complete prefix
    expect_half prefix/bin/memstretch
}

# The mount ends with its namespace.
in_root() { # SCRIPT
    # shellcheck disable=SC2016 # the inner shell expands it
    unshare --mount sh -c 'mount -t proc proc root/proc && exec chroot root env -i HOME=/root PATH="$PATH" sh -ec "$1"' \
        sh "$1" >>root.log 2>&1 || fail "$(tail -n 30 root.log)"
}

# Debian's smallest system, of this machine's release and from its mirror.
bootstrap() {
    local release mirror proxy=''
    "$SOURCE/scripts/install-packages" fresh-root
    release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    # shellcheck disable=SC2016 # apt expands it
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' "Codename: $release" | sed -n 1p)
    [[ $mirror ]] || fail "apt knows no mirror of Debian $release; run apt-get update"
    eval "$(apt-config shell proxy Acquire::http::Proxy)"
    http_proxy=$proxy debootstrap --variant=minbase "$release" root "$mirror" >root.log 2>&1 || fail "$(tail root.log)"
    apt-config dump Acquire | grep -E '^Acquire::(Check-|https?::Proxy)' >root/etc/apt/apt.conf.d/99host || true
    cp /etc/hosts root/etc/
}

case_fresh_root() {
    local user='setpriv --reuid=nobody --regid=nogroup --clear-groups' loaded='grep -q libmemstretch.so /proc/self/maps'
    publish
    package deb >/dev/null
    package tarball >/dev/null
    bootstrap
    git clone -q origin.git root/srv/memstretch
    cp ./*.deb ./*.tar.gz root/tmp/
    in_root "cd /tmp; $user tar -xf memstretch-*.tar.gz; $user memstretch-*/bin/memstretch -m 64M -- $loaded"
    in_root 'cd /srv/memstretch; scripts/demo'
    grep -q 'The outputs match.*inside its limit' root.log
    in_root "cd /srv/memstretch; scripts/build; $user build/bin/memstretch -m 64M -- $loaded"
    in_root "apt-get install -y /tmp/memstretch_*.deb; $user memstretch -m 64M -- $loaded"
    in_root "$user env LD_PRELOAD=libmemstretch.so $loaded"
    in_root "if dpkg-query -s libcriterion-dev; then exit 1; fi"
}

"case_$1"
