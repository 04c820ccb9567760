"""Run the command as ``python -m dsss``."""

from dsss.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
