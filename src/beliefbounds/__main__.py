"""`python -m beliefbounds` is the command."""

from beliefbounds.cli.main import main

if __name__ == "__main__":
    main()
