"""Each subcommand's flags and help. These modules import nothing heavy, so that `--help` is quick."""
