"""Lets ``python -m mrest`` stand for the ``mrest`` command."""

from mrest._cli import main

if __name__ == "__main__":
    raise SystemExit(main())
