"""`python -m hqrestore`."""

from hqrestore.cli import main

if __name__ == "__main__":
    main()
