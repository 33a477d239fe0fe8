"""A reader for each format of network file. `networks.read` chooses among them."""
