# shellcheck shell=sh
# Links all of LLVM's static libraries into one program, with the linker $1.
set_up() {
    echo 'int main() { return 0; }' >main.cc
    g++ -c main.cc
    ls "$(llvm-config --libdir)"/libLLVM*.a >libraries
}

run() {
    g++ -fuse-ld="$1" main.o -Wl,--whole-archive @libraries -Wl,--no-whole-archive \
        -Wl,--unresolved-symbols=ignore-all -Wl,--allow-multiple-definition -rdynamic -o "$OUT/big"
    cksum <"$OUT/big"
}
