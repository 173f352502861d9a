"""Life data, batches of them, test designs, and the bundled examples."""
