"""The `fastfarima` command. Each command imports what it needs when it is run."""
