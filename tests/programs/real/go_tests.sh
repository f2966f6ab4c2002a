#!/bin/sh
# Usage: go_tests.sh build PACKAGE, then go_tests.sh run PACKAGE [FLAG]...
# Go's own short tests of a package, as a static program. Prints the names of those that pass. They run with no network,
# not even loopback, so those that need one fail.
set -eu
action=$1 package=$2
shift 2
program=$PWD/$(basename "$package").test
export GOCACHE="$PWD/go-cache" GOPATH="$PWD/go" GOPROXY=off CGO_ENABLED=0
[ "$action" = run ] || exec go test -c -vet=off -o "$program" "$package"
cd "$(go env GOROOT)/src/$package"
unshare -cn "$program" -test.short -test.v "$@" >"$program.log" 2>&1 || true
sed -n 's/^--- PASS: \([^ ]*\).*/\1/p' "$program.log" | sort -u
