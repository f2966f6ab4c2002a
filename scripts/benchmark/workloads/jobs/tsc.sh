# shellcheck shell=sh
# Type-checks and emits a generated TypeScript project of 500 modules.
set_up() {
    mkdir src
    /usr/bin/python3 - <<'END'
for i in range(500):
    with open(f'src/m{i}.ts', 'w') as out:
        if i:
            out.write(f'import * as prev from "./m{i // 2}";\nexport const link = prev.f0;\n')
        for j in range(25):
            out.write(f'export interface R{j} {{ id: number; name: string; tags: string[];'
                      f' k{i}_{j}?: Map<string, number> }}\n'
                      f'export function f{j}(rows: R{j}[]): Partial<Pick<R{j}, "id" | "name">>[] {{'
                      f' return rows.filter(r => r.id > {j})'
                      f'.map(r => ({{ id: r.id + {i}, name: r.tags.join("-") }})); }}\n')
END
    echo '{"compilerOptions": {"strict": true, "target": "es2020", "module": "commonjs", "types": []},
           "include": ["src"]}' >tsconfig.json
}

run() {
    node /usr/share/nodejs/typescript/bin/tsc -p . --outDir "$OUT/dist"
    cd "$OUT/dist" && cksum ./*.js
}
