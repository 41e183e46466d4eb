"""The commitment model on a market, with the network and the services of dispatch."""
