"""The subcommands of `gradecontrol study`."""
