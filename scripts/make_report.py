"""The entry of `memstretch report`, beside the package that does the work."""
import sys

from report.command import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
