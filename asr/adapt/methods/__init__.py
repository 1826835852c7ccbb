"""One module per adaptation method, each listed in `table`."""
