"""The default controller: it goes by the learnt value of stored energy, and defends peaks."""
