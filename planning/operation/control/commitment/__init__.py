"""Step-by-step unit commitment, with the heat network and the power flow in the loop."""
