# shellcheck shell=sh
# Compiles a Haskell module with many derived instances.
set_up() {
    /usr/bin/python3 - >Big.hs <<'END'
print('{-# LANGUAGE DeriveGeneric #-}\nmodule Big where\nimport GHC.Generics')
for i in range(10):
    fields = ', '.join(f'f{i}_{j} :: {"Int" if j % 2 else "String"}' for j in range(20))
    print(f'data R{i} = R{i} {{ {fields} }} deriving (Eq, Ord, Show, Read, Generic)')
END
}

run() {
    ghc -O -outputdir "$OUT" -c Big.hs
    cksum <"$OUT/Big.o"
}
