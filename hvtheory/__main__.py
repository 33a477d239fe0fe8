"""Runs the command as `python -m hvtheory`."""

from hvtheory.cli.main import main

if __name__ == "__main__":
    main(prog_name="hvtheory")
