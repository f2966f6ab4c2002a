"""Lints the Dockerfile and the GitHub Action, and runs the action's second step as a runner would."""
import os
import re
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(sys.argv.pop())
ACTION = yaml.safe_load((ROOT / "action.yml").read_text())
WORKFLOW = """on: push
jobs:
  build:
    runs-on: ubuntu-latest
    steps:
      - uses: ./
        with: {run: make -j8, limit: 2G}
"""


class Recipes(unittest.TestCase):
    def expect_clean(self, *command, **options):
        result = subprocess.run(command, capture_output=True, text=True, **options)
        self.assertEqual(result.returncode, 0, result.stdout + result.stderr)
        return result

    def test_the_dockerfile_has_sound_stages_and_commands(self):
        steps = re.findall(r"(?m)^([^#\s]\S*) *(.*)", (ROOT / "packaging/Dockerfile").read_text().replace("\\\n", ""))
        stages = {value.split()[-1] for word, value in steps if word == "FROM"}
        self.assertLessEqual({word for word, _ in steps}, {"FROM", "WORKDIR", "COPY", "RUN"})
        self.assertLessEqual({name for _, value in steps for name in re.findall(r"^--from=(\S+)", value)}, stages)
        commands = [value for word, value in steps if word == "RUN"]
        self.assertTrue(os.access(ROOT / commands[0].split()[0], os.X_OK))
        self.expect_clean("shellcheck", "-s", "sh", "-", input="\n".join(commands))

    def test_the_action_is_clean(self):
        self.expect_clean("yamllint", "--strict", "-d", "{extends: relaxed, rules: {line-length: {max: 120}}}",
                          ROOT / "action.yml")
        self.expect_clean("shellcheck", "-s", "bash", "-", input="\n".join(s["run"] for s in ACTION["runs"]["steps"]))
        if not shutil.which("actionlint"):
            print("[SKIP] actionlint, which Debian does not have, is not in PATH")
            return
        with tempfile.TemporaryDirectory() as name:
            for folder in (".git", ".github/workflows"):
                Path(name, folder).mkdir(parents=True)
            Path(name, ".github/workflows/build.yml").write_text(WORKFLOW)
            shutil.copy(ROOT / "action.yml", name)
            self.expect_clean("actionlint", cwd=name)

    def test_the_action_runs_its_command_under_the_limit(self):
        step = ACTION["runs"]["steps"][-1]
        inputs = {"${{ inputs.limit }}": "24M", "${{ inputs.run }}": f"'{BUILD}/benchmark/fill' records 48 1 1 | cat"}
        with tempfile.TemporaryDirectory() as name:
            Path(name, "build").symlink_to(BUILD)
            variables = {key: inputs[value] for key, value in step["env"].items()} | {"GITHUB_ACTION_PATH": name}
            result = self.expect_clean("bash", "-eo", "pipefail", "-c", step["run"], env=os.environ | variables)
        self.assertRegex(result.stderr, r"limit 24.0 MiB(.*\n)+memstretch: [1-9]\d* faults")


if __name__ == "__main__":
    unittest.main()
