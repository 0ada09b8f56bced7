"""The keys of `expect` beyond magnitude. Every build imports these, so they keep NumPy out."""
