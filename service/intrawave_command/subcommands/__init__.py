"""What each subcommand does: a module of its name with a `run`, imported only when it is used."""
