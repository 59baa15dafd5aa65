"""The `drawbar-hil` command. Each subcommand imports what it needs."""
