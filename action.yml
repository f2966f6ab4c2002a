name: memstretch
description: Runs a command in less RAM than it needs, on a Debian or Ubuntu runner.
inputs:
  run:
    description: The command, as a script for bash.
    required: true
  limit:
    description: A size such as 2G, or a percentage. By default, the memory that the runner has available.
    default: ''
runs:
  using: composite
  steps:
    - name: Install memstretch
      shell: bash
      run: '"$GITHUB_ACTION_PATH/scripts/build"'
    - name: Run the command
      shell: bash
      env:
        MEMSTRETCH_LIMIT: ${{ inputs.limit }}
        COMMAND: ${{ inputs.run }}
      run: '"$GITHUB_ACTION_PATH/build/bin/memstretch" --stats - -- bash -eo pipefail -c "$COMMAND"'
