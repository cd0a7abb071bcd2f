"""Models as plain data: expressions, flows, schedules and next-generation theory."""
