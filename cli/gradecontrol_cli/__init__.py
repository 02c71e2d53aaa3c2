"""The `gradecontrol` command: the one place where services and library are wired together."""
