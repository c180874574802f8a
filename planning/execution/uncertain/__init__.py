"""Running each scenario at its own draws of a study's uncertain inputs."""
