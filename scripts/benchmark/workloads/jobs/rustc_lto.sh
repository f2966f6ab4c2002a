# shellcheck shell=sh
# A Rust release build with fat LTO and debug information.
set_up() {
    /usr/bin/python3 - >big.rs <<'END'
count = 40
print('use std::collections::BTreeMap;')
for i in range(count):
    print('#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]'
          f' struct S{i} {{ a: u64, b: String, c: [u8; {i + 1}] }}')
    print(f'fn f{i}(n: u64) -> usize {{ let mut m = BTreeMap::new();'
          f' for k in 0..n {{ m.insert(S{i} {{ a: k, b: k.to_string(), c: [1; {i + 1}] }}, k); }}'
          ' format!("{:?}", m).len() }')
total = ' + '.join(f'f{i}(n)' for i in range(count))
print(f'fn main() {{ let n = std::env::args().count() as u64 + 9; println!("{{}}", {total}); }}')
END
}

# Debian's compiler, even where rustup has put another first in PATH.
run() {
    /usr/bin/rustc -O -g -C lto=fat -C codegen-units=1 big.rs --out-dir "$OUT"
    "$OUT/big"
    cksum <"$OUT/big"
}
