"""A `grammar` says which word sequences are allowed, and the `decoder` finds the likeliest of them."""
