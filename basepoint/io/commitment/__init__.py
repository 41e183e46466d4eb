"""The files of unit commitment: pglib-uc instances, and the results of `commit` and `day-ahead`."""
