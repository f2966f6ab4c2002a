#!/bin/bash
# Usage: cpython.sh ARGUMENT...
# Runs tests of CPython's own, and prints a line for each case that passes.
set -euo pipefail

python3 -m test --junit-xml results.xml "$@" >log 2>&1 || true
python3 -S - <<'END'
from xml.etree import ElementTree
for case in ElementTree.parse("results.xml").iter("testcase"):
    if not any(part.tag in ("error", "failure", "skipped") for part in case):
        print(case.get("name"))
END
rm results.xml
