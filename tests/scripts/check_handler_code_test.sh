#!/bin/bash
# Usage: check_handler_code_test.sh COMPILER
# cmake/check_handler_code.sh and the project's own rules, on a small library whose handler breaks each rule in turn.
set -euo pipefail

compiler=$1
cmake=$(cd "$(dirname "$0")/../../cmake" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
mkdir -p allocator/heap allocator/fault shim/sites

compile() { # SOURCE CODE
    printf '#include <%s.h>\n' dlfcn errno pthread stdio stdlib string >"$1"
    echo "$2" >>"$1"
    "$compiler" -g -fPIC -fno-builtin -fno-stack-protector -ffunction-sections -fdata-sections -c "$1" -o "$1.o"
}

check() { # EXPRESSION
    compile allocator/fault/fault.c "extern _Thread_local long mine; long harmless(void), harmful(void), heap_size(void);
                                     long handler(char *text) { return (long)($1); }"
    "$cmake/check_handler_code.sh" "$compiler" "$cmake/handler_code.txt" "$PWD"/{allocator,shim}/*/*.o 2>&1
}

expect_refusal() { # EXPRESSION NAME
    local output
    if output=$(check "$1") || [[ $output != *"$2"* || $output != *'runs in a signal handler'* ]]; then
        printf '%s should be refused for %s:\n%s\n' "$1" "$2" "$output"
        exit 1
    fi
}

compile allocator/heap/heap.c 'void *malloc(size_t size) { return 0; } long heap_size(void) { return 0; }'
compile shim/sites/sites.c '_Thread_local long mine;
                            void sites_describe(void) {}
                            long harmless(void) { return 1; }
                            long harmful(void) { return (long)getenv("HOME"); }
                            __attribute__((constructor)) static void start(void) { puts(dlerror()); mine = errno; }'

check 'strlen(text) + harmless()'
expect_refusal 'malloc(1)' malloc
expect_refusal 'heap_size()' heap_size
expect_refusal 'puts(text)' puts
expect_refusal 'errno' __errno_location
expect_refusal 'pthread_self()' pthread_self
expect_refusal 'dlsym(0, text)' dlsym
expect_refusal 'harmful()' getenv
expect_refusal 'mine' 'thread-local storage: mine'
