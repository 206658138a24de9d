"""Block trees, treedepth, equal bricks and preconditioning."""
