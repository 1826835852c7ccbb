"""A `measured` response is taken apart into bands, from which twins and stretched ones are made."""
