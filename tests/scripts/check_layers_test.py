"""scripts/check_layers.py, on small trees that break each of its rules."""
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

CHECKER = Path(__file__).resolve().parents[2] / "scripts/check_layers.py"
GOOD_TREE = {
    "cmake/layers.txt": "layer top\nlayer top/inner  # a comment\nlayer low\nforbid top/ low/secret.h\n",
    "top/a.c": '#include "top/a.h"\n#include "top/b.h"\n#include "top/inner/c.h"\n#include <stdio.h>\n',
    "top/a.h": "",
    "top/b.h": '#include "low/d.h"\n',
    "top/inner/c.h": "",
    "low/d.c": '#include "low/secret.h"\n',
    "low/d.h": "",
    "low/secret.h": "",
}


def check(changes: dict[str, str]) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory() as root:
        for name, text in (GOOD_TREE | changes).items():
            path = Path(root, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return subprocess.run([sys.executable, "-B", CHECKER, root], capture_output=True, text=True)


class CheckLayers(unittest.TestCase):
    def expect_faults(self, changes: dict[str, str], *faults: str) -> None:
        result = check(changes)
        self.assertEqual(result.returncode, 1)
        for fault in faults:
            self.assertIn(fault, result.stderr)

    def test_includes_that_point_down_pass(self) -> None:
        result = check({})
        self.assertEqual((result.returncode, result.stderr), (0, ""))

    def test_an_include_that_points_up_fails_however_it_is_written(self) -> None:
        for include in '#include "top/a.h"', "#  include <top/a.h>", '#include "../top/a.h"':
            self.expect_faults({"low/e.def": f"\n{include}\n"}, "low/e.def:2: includes top/a.h, but top/ is above low/")

    def test_a_subfolder_is_a_layer_of_its_own(self) -> None:
        self.expect_faults({"top/inner/c.h": '#include "top/b.h"\n'}, "top/ is above top/inner/")

    def test_a_forbidden_header_fails_in_subfolders_too(self) -> None:
        self.expect_faults({"top/inner/c.h": '#include "low/secret.h"\n'}, "top/inner/c.h:1", "forbidden under top/")

    def test_a_forbidden_header_fails_through_others(self) -> None:
        self.expect_faults({"low/d.h": '#include "low/e.h"\n', "low/e.h": '#include "low/secret.h"\n'},
                           "top/b.h:1: includes low/d.h and through it low/secret.h, which is forbidden")

    def test_each_cycle_is_shown_with_its_includes(self) -> None:
        changes = {"top/b.c": '#include "top/e.h"\n', "top/e.h": '#include "top/a.h"\n',
                   "low/secret.c": '#include "low/d.h"\n'}
        self.expect_faults(changes, "a cycle of modules", "top/a.c:2: includes top/b.h", "top/b.c:1: includes top/e.h",
                           "top/e.h:1: includes top/a.h", "low/secret.c:1: includes low/d.h")

    def test_files_outside_the_layers_fail(self) -> None:
        self.expect_faults({"top/new/e.c": ""}, "top/new/e.c: its folder is not a layer")
        self.expect_faults({"tests/e.h": "", "top/a.h": '#include "tests/e.h"\n'}, "tests/e.h, which is in no layer")

    def test_a_rule_that_checks_nothing_fails(self) -> None:
        self.expect_faults({"cmake/layers.txt": "layer top\nforbid top/ low/gone.h\n"}, ":2: there is no low/gone.h")
        self.expect_faults({"cmake/layers.txt": "layers top\n"}, ":1: expected 'layer FOLDER'")


if __name__ == "__main__":
    unittest.main()
