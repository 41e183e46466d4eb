"""From samples, schedules and prices to the values of each interval."""
