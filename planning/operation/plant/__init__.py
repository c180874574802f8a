"""The plant: the one time loop and the physics, which a controller drives."""
