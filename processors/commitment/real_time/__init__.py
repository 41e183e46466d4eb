"""Real-time commitment, or RTC (4.4.1): what a run is given, what it decides, and when runs are made."""
