"""`python -m service` is `stc`."""

from .cli import main

if __name__ == "__main__":
    main()
