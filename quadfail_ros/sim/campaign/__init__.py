"""Monte Carlo campaigns: many seeded variations of one scenario, flown and summed up."""
