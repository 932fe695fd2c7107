"""Plans that know their cost, and the kernels that run them."""
