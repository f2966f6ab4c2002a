# shellcheck shell=sh
# Four test workers, each of which holds a large session fixture.
set_up() {
    echo '[pytest]' >pytest.ini
    cat >test_big.py <<'END'
import json
import pytest

@pytest.fixture(scope='session')
def rows():
    return [{'id': i, 'name': f'n{i}', 'tags': [i, str(i)]} for i in range(400_000)]

@pytest.mark.parametrize('k', range(80))
def test_slice(rows, k):
    part = rows[k * 5000:(k + 1) * 5000]
    assert json.loads(json.dumps(part)) == part
END
}

# Only the count of tests is printed, since the rest of the log holds times.
run() {
    /usr/bin/python3 -B -m pytest -q -n 4 -p no:cacheprovider test_big.py >"$OUT/log"
    grep -o '^[0-9]* passed' "$OUT/log"
}
