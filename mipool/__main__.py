"""``python -m mipool``."""

from mipool.cli import main

if __name__ == "__main__":
    main()
