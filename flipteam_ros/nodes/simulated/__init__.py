"""The nodes of simulated lane keeping: a car, its controller, a driver, and two onlookers."""
