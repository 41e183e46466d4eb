"""The day-ahead market (4.2, 17.1.3): its passes, and what it hands to dispatch and to settlement."""
