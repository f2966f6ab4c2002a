# shellcheck shell=sh
# Compiles one large generated Go package, with an empty build cache and no downloads.
set_up() {
    printf 'module big\ngo 1.19\n' >go.mod
    /usr/bin/python3 - >main.go <<'END'
count = 5000
print('package main')
for i in range(count):
    print(f'type T{i} struct {{ a int; s string }}')
    print(f'func f{i}(n int) int {{ m := map[int]T{i}{{}}; for k := 0; k < n; k++ {{ m[k] = T{i}{{k + {i}, "x"}} }};'
          ' t := 0; for _, v := range m { t += v.a + len(v.s) }; return t }')
print('var all = []func(int) int{' + ','.join(f'f{i}' for i in range(count)) + '}')
print('func main() { t := 0; for _, f := range all { t += f(3) }; println(t) }')
END
}

run() {
    GOPROXY=off GOCACHE=$OUT/cache go build -buildvcs=false -o "$OUT/big" .
    "$OUT/big" 2>&1
}
