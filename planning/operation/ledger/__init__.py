"""The ledger of a block of scenarios: the flows that the plant fills in, and their totals."""
