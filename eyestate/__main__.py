import sys

from eyestate.cli import main

if __name__ == "__main__":
    sys.exit(main())
