"""`python -m intrawave_command`, for where the `intrawave` script is not on the path."""

from intrawave_command import main

if __name__ == "__main__":
    raise SystemExit(main())
