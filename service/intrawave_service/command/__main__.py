"""`python -m intrawave_service.command`, for where the `intrawave` script is not on the path."""

from intrawave_service.command import main

if __name__ == "__main__":
    raise SystemExit(main())
