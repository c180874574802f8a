"""From a validated study to the plain arrays that the kernels work on."""
