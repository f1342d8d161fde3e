"""Life-test data and the files that hold them."""
