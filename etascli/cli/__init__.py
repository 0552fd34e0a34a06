"""One short module a subcommand: parse, call, print."""
