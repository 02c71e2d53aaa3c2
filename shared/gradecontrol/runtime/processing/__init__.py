"""Running a service's handlers and jobs, in either mode."""
