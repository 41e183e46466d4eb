"""The capacity market: unforced capacity, the spot auction, the daily check of bids, and the monthly lines."""
