"""The console: its page, its JSON API, and the feeds behind them."""
